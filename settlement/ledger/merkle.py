"""The Merkle tree of RFC 6962, with the verification algorithms of RFC 9162.

A node (level, index) is the hash of the complete subtree over leaves index·2^level up to (index + 1)·2^level.
Nodes never change, and every root and path needs only about log n of them. The RFCs call a path a "proof".
"""

from collections.abc import Callable, Iterator, Sequence
from hashlib import sha256

NodeReader = Callable[[int, int], bytes]
_HASH_BYTES = 32


def leaf_hash(content: bytes) -> bytes:
    return sha256(b"\x00" + content).digest()


def _parent(left: bytes, right: bytes) -> bytes:
    return sha256(b"\x01" + left + right).digest()


def completed_nodes(node: NodeReader, index: int, leaf: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Yields the level, index and hash of each node that is complete once the leaf at `index` is added."""
    level = 0
    digest = leaf
    yield level, index, digest
    while index % 2:
        digest = _parent(node(level, index - 1), digest)
        level, index = level + 1, index // 2
        yield level, index, digest


class MemoryTree:
    """All nodes of a tree, computed from its leaves' hashes."""

    def __init__(self) -> None:
        self.levels: list[list[bytes]] = [[]]

    def __len__(self) -> int:
        return len(self.levels[0])

    def node(self, level: int, index: int) -> bytes:
        return self.levels[level][index]

    def append(self, leaf: bytes) -> None:
        for level, _, digest in completed_nodes(self.node, len(self), leaf):
            if level == len(self.levels):
                self.levels.append([])
            self.levels[level].append(digest)


def rehashed(node: NodeReader, leaves: range) -> NodeReader:
    """Wraps `node` so that every node above these leaves is hashed afresh, and not taken on trust."""

    def read(level: int, index: int) -> bytes:
        start, stop = index << level, (index + 1) << level
        if level > 0 and start < leaves.stop and leaves.start < stop:
            return _parent(read(level - 1, 2 * index), read(level - 1, 2 * index + 1))
        return node(level, index)

    return read


def _left_size(size: int) -> int:
    """Returns how many of `size` leaves the left subtree has: the largest power of two below `size`."""
    return 1 << ((size - 1).bit_length() - 1)


def _range_hash(node: NodeReader, start: int, end: int) -> bytes:
    size = end - start
    if size.bit_count() == 1:
        return node(size.bit_length() - 1, start // size)
    middle = start + _left_size(size)
    return _parent(_range_hash(node, start, middle), _range_hash(node, middle, end))


def root_hash(node: NodeReader, size: int) -> bytes:
    return _range_hash(node, 0, size) if size else sha256().digest()


def inclusion_proof(node: NodeReader, index: int, size: int) -> list[bytes]:
    """Returns the inclusion path of the leaf at `index` in the tree of `size` leaves, from the leaf upward."""
    path = []
    start, end = 0, size
    while end - start > 1:
        middle = start + _left_size(end - start)
        if index < middle:
            path.append(_range_hash(node, middle, end))
            end = middle
        else:
            path.append(_range_hash(node, start, middle))
            start = middle
    return path[::-1]


def consistency_proof(node: NodeReader, old_size: int, size: int) -> list[bytes]:
    """Returns the hashes which show that the tree of `size` leaves begins with the tree of `old_size` leaves."""
    path = []
    start, end = 0, size
    while end != old_size:
        middle = start + _left_size(end - start)
        if old_size <= middle:
            path.append(_range_hash(node, middle, end))
            end = middle
        else:
            path.append(_range_hash(node, start, middle))
            start = middle
    if start:
        path.append(_range_hash(node, start, end))
    return path[::-1]


def _sibling_is_left(index: int, last: int) -> list[bool]:
    """Says for each step from a node up to the root whether its sibling is on the left.

    `last` is the last index on the node's level.
    """
    sides = []
    while last:
        if index % 2 or index < last:
            sides.append(index % 2 == 1)
        index, last = index // 2, last // 2
    return sides


def proves_inclusion(leaf: bytes, index: int, size: int, proof: Sequence[bytes], root: bytes) -> bool:
    """Whether the path leads from the leaf at `index` to the root of the tree of `size` leaves."""
    if not 0 <= index < size or len(leaf) != _HASH_BYTES:
        return False
    sides = _sibling_is_left(index, size - 1)
    if len(sides) != len(proof):
        return False
    for is_left, sibling in zip(sides, proof, strict=True):
        leaf = _parent(sibling, leaf) if is_left else _parent(leaf, sibling)
    return leaf == root


def proves_consistency(old_size: int, old_root: bytes, size: int, root: bytes, proof: Sequence[bytes]) -> bool:
    """Whether the tree of `size` leaves begins with the tree of `old_size` leaves."""
    if not 0 < old_size <= size:
        return False
    if old_size == size:
        return not proof and old_root == root
    path = [old_root, *proof] if old_size.bit_count() == 1 else list(proof)
    index, last = old_size - 1, size - 1
    while index % 2:
        index, last = index // 2, last // 2
    sides = _sibling_is_left(index, last)
    if len(sides) + 1 != len(path):
        return False
    old = new = path[0]
    for is_left, sibling in zip(sides, path[1:], strict=True):
        if is_left:
            old, new = _parent(sibling, old), _parent(sibling, new)
        else:
            new = _parent(new, sibling)
    return old == old_root and new == root
