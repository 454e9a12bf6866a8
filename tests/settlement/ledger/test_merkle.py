from hashlib import sha256

import pytest

from tieline.settlement.ledger import merkle

LEAVES = [str(number).encode() for number in range(35)]


def tree_hash(leaves):
    """The definition in section 2.1 of RFC 6962."""
    if len(leaves) < 2:
        return sha256(b"\0" + leaves[0] if leaves else b"").digest()
    split = max(2**power for power in range(8) if 2**power < len(leaves))
    return sha256(b"\1" + tree_hash(leaves[:split]) + tree_hash(leaves[split:])).digest()


@pytest.fixture(scope="module")
def node():
    tree = merkle.MemoryTree()
    for leaf in LEAVES:
        tree.append(merkle.leaf_hash(leaf))
    return tree.node


def damaged(proof):
    yield [*proof, bytes(32)]
    for step in range(len(proof)):
        yield proof[:step] + proof[step + 1 :]
        yield [*proof[:step], bytes(32), *proof[step + 1 :]]


def test_every_earlier_root_can_be_had_from_the_nodes(node):
    for size in range(len(LEAVES) + 1):
        assert merkle.root_hash(node, size) == tree_hash(LEAVES[:size])


def test_the_proofs_are_those_of_the_example_in_rfc_6962(node):
    c, d, g, j, k = (tree_hash(LEAVES[first:end]) for first, end in ((2, 3), (3, 4), (0, 2), (6, 7), (0, 4)))
    i, right = tree_hash(LEAVES[4:6]), tree_hash(LEAVES[4:7])
    assert merkle.inclusion_proof(node, 3, 7) == [c, g, right]
    assert merkle.inclusion_proof(node, 6, 7) == [i, k]
    assert merkle.consistency_proof(node, 3, 7) == [c, d, g, right]
    assert merkle.consistency_proof(node, 4, 7) == [right]
    assert merkle.consistency_proof(node, 6, 7) == [i, j, k]


def test_an_inclusion_proof_holds_only_whole_and_for_its_own_leaf(node):
    for size in range(1, len(LEAVES) + 1):
        root = tree_hash(LEAVES[:size])
        for index in range(size):
            leaf, proof = merkle.leaf_hash(LEAVES[index]), merkle.inclusion_proof(node, index, size)
            assert merkle.proves_inclusion(leaf, index, size, proof, root)
            assert not merkle.proves_inclusion(leaf, index + 1, size, proof, root)
            assert not merkle.proves_inclusion(merkle.leaf_hash(b"other"), index, size, proof, root)
            assert not any(merkle.proves_inclusion(leaf, index, size, wrong, root) for wrong in damaged(proof))


def test_a_consistency_proof_holds_only_whole_and_for_the_true_past(node):
    for size in range(1, len(LEAVES) + 1):
        root = tree_hash(LEAVES[:size])
        for old in range(1, size + 1):
            old_root, proof = tree_hash(LEAVES[:old]), merkle.consistency_proof(node, old, size)
            assert merkle.proves_consistency(old, old_root, size, root, proof)
            assert not merkle.proves_consistency(old, tree_hash([b"other", *LEAVES[1:old]]), size, root, proof)
            assert not any(merkle.proves_consistency(old, old_root, size, root, wrong) for wrong in damaged(proof))
