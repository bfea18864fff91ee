"""Sign package/zarf.yaml with a private, throwaway Sigstore.

Writes package/zarf.bundle.sig, trusted-root.json, which verifies it, and
other-root.json, which does not. The certificate expires after ten minutes; the
log entry and the timestamp prove that it was used in time. No key is kept.

Run `python3 generate.py`. It needs `cryptography` and `openssl`, and no network.
"""

import base64
import hashlib
import json
import struct
import subprocess
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    PublicFormat,
)
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

HERE = Path(__file__).parent
IDENTITY = "release@example.com"
ISSUER = b"https://issuer.example.com"
NOW = datetime.now(UTC).replace(microsecond=0)
START = NOW - timedelta(minutes=1)
END = NOW + timedelta(days=36525)
VALID = {"start": f"{START:%Y-%m-%dT%H:%M:%SZ}"}
TSA_CONFIG = """[tsa]
default_tsa = example
[example]
serial = serial
signer_cert = tsa.pem
signer_key = tsa.pem
signer_digest = sha256
ess_cert_id_alg = sha256
digests = sha256
default_policy = 1.3.6.1.4.1.57264.2
"""

Key = ec.EllipticCurvePrivateKey
Json = dict[str, object]


def b64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def sha256(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def canonical(value: Json) -> bytes:
    return json.dumps(value, sort_keys=True, separators=(",", ":")).encode()


def sized(data: bytes, width: int) -> bytes:
    return len(data).to_bytes(width) + data


def new_key() -> Key:
    return ec.generate_private_key(ec.SECP256R1())


def sign(key: Key, data: bytes) -> bytes:
    return key.sign(data, ec.ECDSA(hashes.SHA256()))


def public(key: Key) -> bytes:
    return key.public_key().public_bytes(
        Encoding.DER, PublicFormat.SubjectPublicKeyInfo
    )


def key_id(key: Key) -> bytes:
    return sha256(public(key))


def raw(certificate: x509.Certificate) -> Json:
    return {"rawBytes": b64(certificate.public_bytes(Encoding.DER))}


def name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text)])


def extension(oid: str, value: bytes) -> x509.UnrecognizedExtension:
    return x509.UnrecognizedExtension(x509.ObjectIdentifier(oid), value)


class Authority:
    """A self-signed CA."""

    def __init__(self, host: str) -> None:
        self.host, self.key = host, new_key()
        self.certificate = self.issue(self.draft(name(host), self.key, END))

    def draft(
        self, subject: x509.Name, key: Key, end: datetime
    ) -> x509.CertificateBuilder:
        is_ca = key is self.key
        usage = x509.KeyUsage(
            digital_signature=not is_ca,
            content_commitment=False,
            key_encipherment=False,
            data_encipherment=False,
            key_agreement=False,
            key_cert_sign=is_ca,
            crl_sign=is_ca,
            encipher_only=False,
            decipher_only=False,
        )
        parent = x509.AuthorityKeyIdentifier.from_issuer_public_key(
            self.key.public_key()
        )
        own = x509.SubjectKeyIdentifier.from_public_key(key.public_key())
        return (
            x509.CertificateBuilder()
            .issuer_name(name(self.host))
            .subject_name(subject)
            .public_key(key.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(START)
            .not_valid_after(end)
            .add_extension(x509.BasicConstraints(is_ca, None), critical=True)
            .add_extension(usage, critical=True)
            .add_extension(own, critical=False)
            .add_extension(parent, critical=False)
        )

    def issue(self, draft: x509.CertificateBuilder) -> x509.Certificate:
        return draft.sign(self.key, hashes.SHA256())

    def describe(self, *below: x509.Certificate) -> Json:
        chain = [raw(it) for it in (*below, self.certificate)]
        return {
            "subject": {"organization": "Example", "commonName": self.host},
            "uri": f"https://{self.host}",
            "certChain": {"certificates": chain},
            "validFor": VALID,
        }


def describe_log(host: str, key: Key) -> Json:
    return {
        "baseUrl": f"https://{host}",
        "hashAlgorithm": "SHA2_256",
        "publicKey": {
            "rawBytes": b64(public(key)),
            "keyDetails": "PKIX_ECDSA_P256_SHA_256",
            "validFor": VALID,
        },
        "logId": {"keyId": b64(key_id(key))},
    }


class Sigstore:
    """A CA, a CT log, a Rekor log and a timestamp authority."""

    def __init__(self, domain: str) -> None:
        self.domain = domain
        self.fulcio = Authority(f"fulcio.{domain}")
        self.tsa = Authority(f"tsa.{domain}")
        self.ct_key, self.rekor_key, self.tsa_key = new_key(), new_key(), new_key()
        purpose = x509.ExtendedKeyUsage([ExtendedKeyUsageOID.TIME_STAMPING])
        draft = self.tsa.draft(name("timestamps"), self.tsa_key, END)
        self.tsa_leaf = self.tsa.issue(draft.add_extension(purpose, critical=True))

    def trusted_root(self) -> Json:
        return {
            "mediaType": "application/vnd.dev.sigstore.trustedroot+json;version=0.1",
            "tlogs": [describe_log(f"rekor.{self.domain}", self.rekor_key)],
            "certificateAuthorities": [self.fulcio.describe()],
            "ctlogs": [describe_log(f"ct.{self.domain}", self.ct_key)],
            "timestampAuthorities": [self.tsa.describe(self.tsa_leaf)],
        }

    def certify(self, key: Key) -> x509.Certificate:
        """Issue a certificate with an embedded SCT (RFC 6962, section 3.2)."""
        email = x509.SubjectAlternativeName([x509.RFC822Name(IDENTITY)])
        purpose = x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CODE_SIGNING])
        issuer = extension("1.3.6.1.4.1.57264.1.8", b"\x0c" + sized(ISSUER, 1))
        draft = (
            self.fulcio.draft(x509.Name([]), key, START + timedelta(minutes=10))
            .add_extension(email, critical=True)
            .add_extension(purpose, critical=False)
            .add_extension(extension("1.3.6.1.4.1.57264.1.1", ISSUER), critical=False)
            .add_extension(issuer, critical=False)
        )
        millis = int(NOW.timestamp()) * 1000
        tbs = self.fulcio.issue(draft).tbs_certificate_bytes
        signed = struct.pack(">BBQH32s", 0, 0, millis, 1, key_id(self.fulcio.key))
        signature = sign(self.ct_key, signed + sized(tbs, 3) + b"\0\0")
        sct = struct.pack(">B32sQHBB", 0, key_id(self.ct_key), millis, 0, 4, 3)
        # One P-256 SCT is under 128 bytes, so its DER length is one byte.
        octets = b"\x04" + sized(sized(sized(sct + sized(signature, 2), 2), 2), 1)
        scts = extension("1.3.6.1.4.1.11129.2.4.2", octets)
        return self.fulcio.issue(draft.add_extension(scts, critical=False))

    def log(self, digest: bytes, signature: bytes, leaf: x509.Certificate) -> Json:
        """Make the second entry of a Rekor log of two."""
        pem = leaf.public_bytes(Encoding.PEM)
        spec = {
            "data": {"hash": {"algorithm": "sha256", "value": digest.hex()}},
            "signature": {
                "content": b64(signature),
                "publicKey": {"content": b64(pem)},
            },
        }
        body = canonical({"apiVersion": "0.0.1", "kind": "hashedrekord", "spec": spec})
        log_id, time = key_id(self.rekor_key), int(NOW.timestamp())
        promise: Json = {
            "body": b64(body),
            "integratedTime": time,
            "logID": log_id.hex(),
            "logIndex": 1,
        }
        promised = sign(self.rekor_key, canonical(promise))
        sibling = sha256(b"\0first entry")
        root = sha256(b"\1" + sibling + sha256(b"\0" + body))
        host = f"rekor.{self.domain}"
        note = f"{host} - 1\n2\n{b64(root)}\n"
        seal = b64(log_id[:4] + sign(self.rekor_key, note.encode()))
        return {
            "logIndex": "1",
            "logId": {"keyId": b64(log_id)},
            "kindVersion": {"kind": "hashedrekord", "version": "0.0.1"},
            "integratedTime": str(time),
            "inclusionPromise": {"signedEntryTimestamp": b64(promised)},
            "inclusionProof": {
                "logIndex": "1",
                "rootHash": b64(root),
                "treeSize": "2",
                "hashes": [b64(sibling)],
                "checkpoint": {"envelope": f"{note}\n\N{EM DASH} {host} {seal}\n"},
            },
            "canonicalizedBody": b64(body),
        }

    def timestamp(self, signature: bytes) -> Json:
        pem = self.tsa_leaf.public_bytes(Encoding.PEM) + self.tsa_key.private_bytes(
            Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()
        )
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "tsa.pem").write_bytes(pem)
            Path(folder, "tsa.cnf").write_text(TSA_CONFIG)
            Path(folder, "serial").write_text("01\n")
            for step in (
                f"-query -sha256 -digest {sha256(signature).hex()} -cert -out query",
                "-reply -config tsa.cnf -queryfile query -out reply",
            ):
                subprocess.run(["openssl", "ts", *step.split()], cwd=folder, check=True)
            return {"signedTimestamp": b64(Path(folder, "reply").read_bytes())}

    def bundle(self, message: bytes) -> Json:
        key = new_key()
        leaf, digest, signature = self.certify(key), sha256(message), sign(key, message)
        return {
            "mediaType": "application/vnd.dev.sigstore.bundle.v0.3+json",
            "verificationMaterial": {
                "certificate": raw(leaf),
                "tlogEntries": [self.log(digest, signature, leaf)],
                "timestampVerificationData": {
                    "rfc3161Timestamps": [self.timestamp(signature)]
                },
            },
            "messageSignature": {
                "messageDigest": {"algorithm": "SHA2_256", "digest": b64(digest)},
                "signature": b64(signature),
            },
        }


def main() -> None:
    sigstore = Sigstore("example.com")
    message = (HERE / "package/zarf.yaml").read_bytes()
    for path, value in {
        "package/zarf.bundle.sig": sigstore.bundle(message),
        "trusted-root.json": sigstore.trusted_root(),
        "other-root.json": Sigstore("example.org").trusted_root(),
    }.items():
        (HERE / path).write_text(json.dumps(value, indent=2) + "\n")


if __name__ == "__main__":
    main()
