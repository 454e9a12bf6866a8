"""Invented companies for the paper's three areas, and keys for approvers."""

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

ACCOUNTS = {
    "Desk": "BE68539007547034",
    "A1": "DE89370400440532013000",
    "A2": "BE71096123456769",
    "A3": "NL91ABNA0417164300",
}
PARTIES = f"""party,role,name,street,postcode,city,country,vat_number,vat_rate,vat_note,iban,bic,contact
Desk,issuer,Example Settlement SA,Rue du Test 1,1000,Brussels,BE,BE0123456749,,,\
{ACCOUNTS["Desk"]},TESTBEBB,disputes@example.org
A1,,Östliche Beispielnetz GmbH,Musterstraße 2,10115,Berlin,DE,DE123456788,,Reverse charge,{ACCOUNTS["A1"]},TESTDEFF,
A2,,Example Transmission NV,Teststraat 4,2000,Antwerp,BE,BE0999999922,21%,,{ACCOUNTS["A2"]},TESTBEBB,
A3,,Voorbeeld & Net BV,Proeflaan 3,6811 AA,Arnhem,NL,NL123456782B01,,Reverse charge,{ACCOUNTS["A3"]},TESTNL2A,
"""


def key_pair(folder, name):
    """The files of the private and the public key, as `openssl genpkey` and `openssl pkey -pubout` write them."""
    key, pem = Ed25519PrivateKey.generate(), serialization.Encoding.PEM
    private, public = folder / f"{name}.key", folder / f"{name}.pub"
    private.write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
    public.write_bytes(key.public_key().public_bytes(pem, serialization.PublicFormat.SubjectPublicKeyInfo))
    return private, public
