from davit import Failure
from davit.signer import Message, Signer
from wit_world.imports import payloads, programs, workspace

SCHEME = "my-plugin://"


def openssl(*args: str) -> bytes:
    command = programs.Command("openssl", list(args), [], None, False, True)
    outcome = programs.run(command)
    if outcome.code != 0:
        reason = outcome.stderr.decode(errors="replace").strip()
        raise Failure(f"openssl failed: {reason}")
    return outcome.stdout


class Plugin(Signer):
    def public_key(self, uri: str) -> str:
        return openssl("pkey", "-pubout", "-in", uri.removeprefix(SCHEME)).decode()

    def sign(self, uri: str, message: Message) -> bytes:
        file = workspace.place(payloads.from_bytes(message.content), "message")
        return openssl("dgst", "-sha256", "-sign", uri.removeprefix(SCHEME), file)
