"""Stands in for Gitea's API. While a file `break` exists, the answer to a change of the admin is lost."""
import base64
import json
import os
import secrets
from http.server import BaseHTTPRequestHandler, HTTPServer

USERS = {"zarf-git-user": {"password": "first-password", "tokens": {}}}


def answer(method, path, body, login):
    name, password = login.split(":", 1)
    if USERS.get(name, {}).get("password") != password:
        return 401, {"message": "user's password is invalid"}
    tokens = USERS[name].get("tokens")
    match method, path:
        case "GET", ["user"]:
            return 200, {"login": name}
        case "POST", ["admin", "users"] if body["username"] in USERS:
            return 422, {"message": "user already exists"}
        case "POST", ["admin", "users"]:
            USERS[body["username"]] = body
            return 201, {}
        case "PATCH", ["admin", "users", user] if user in USERS and body["login_name"]:
            USERS[user].update(body)
            return (502 if user == name and os.path.exists("break") else 200), {}
        case "POST", ["users", _, "tokens"] if body["name"] in tokens:
            return 400, {"message": "access token name has been used already"}
        case "POST", ["users", _, "tokens"]:
            tokens[body["name"]] = secrets.token_hex(20)
            return 201, {"sha1": tokens[body["name"]]}
        case "DELETE", ["users", _, "tokens", token] if tokens.pop(token, None):
            return 200, {}
    return 404, {"message": "not found"}


class Handler(BaseHTTPRequestHandler):
    def handle_call(self):
        body = json.loads(self.rfile.read(int(self.headers.get("content-length", 0))) or "null")
        login = base64.b64decode(self.headers["authorization"].split()[1]).decode()
        status, reply = answer(self.command, self.path.removeprefix("/api/v1/").split("/"), body, login)
        with open("users.json", "w") as file:
            json.dump(USERS, file)
        self.send_response(status)
        self.send_header("content-length", len(json.dumps(reply)))
        self.end_headers()
        self.wfile.write(json.dumps(reply).encode())

    do_GET = do_POST = do_PATCH = do_DELETE = handle_call


HTTPServer(("127.0.0.1", 3000), Handler).serve_forever()
