#!/bin/sh
# Runs before Gitea: writes its settings, brings its database up to date and makes its admin.
set -eu

mkdir -p "$HOME" "$(dirname "$GITEA_APP_INI")"
if [ ! -s "$GITEA_APP_INI" ]; then
  key=$(gitea generate secret SECRET_KEY)
  printf '[security]\nSECRET_KEY = %s\n' "$key" >"$GITEA_APP_INI"
fi
# The chart's settings replace those of the same name. The others stay, since they hold Gitea's keys.
printf '%s\n' "$SETTINGS" | awk -F ' *= *' '
  FNR == 1 { section = "" }
  /^\[/ { section = $0; next }
  !NF || /^[;#]/ || (section, $1) in seen { next }
  { seen[section, $1]; lines[section] = lines[section] $0 "\n" }
  END { printf "%s", lines[""]; for (name in lines) if (name != "") printf "%s\n%s", name, lines[name] }
' - "$GITEA_APP_INI" >"$GITEA_APP_INI.new"
mv "$GITEA_APP_INI.new" "$GITEA_APP_INI"
gitea migrate

# `tools update-creds` changes the password in Gitea alone, and a restart must not undo that.
applied=$GITEA_CUSTOM/admin.sha256
login=$(printf '%s:%s' "$ADMIN_NAME" "$ADMIN_PASSWORD" | sha256sum)
[ "$login" != "$(cat "$applied" 2>/dev/null)" ] || exit 0

# Gitea's commands take a password only as an argument, which every user of the node can read. So the admin gets a
# passing one, and the real one goes through the API of a server that only this container can reach.
passing=$(gitea generate secret SECRET_KEY)
admins=$(gitea admin user list --admin)
set -- --username "$ADMIN_NAME" --password "$passing" --must-change-password=false
if echo "$admins" | awk '{ print $2 }' | grep -Fqx "$ADMIN_NAME"; then
  gitea admin user change-password "$@"
else
  gitea admin user create --admin --email "$ADMIN_NAME@localhost" "$@"
fi
printf '[server]\nPROTOCOL = http+unix\nHTTP_ADDR = /tmp/setup.sock\n' | cat "$GITEA_APP_INI" - >/tmp/setup.ini
gitea web --config /tmp/setup.ini &
server=$!
ask() { curl --silent --show-error --fail --output /dev/null --unix-socket /tmp/setup.sock "$@"; }
until ask http://gitea/api/healthz 2>/dev/null; do
  kill -0 "$server"
  sleep 1
done
printf '%s' "$ADMIN_UPDATE" | ask --request PATCH --user "$ADMIN_NAME:$passing" --header 'Content-Type: application/json' \
  --data-binary @- "http://gitea/api/v1/admin/users/$ADMIN_NAME"
kill "$server"
wait "$server" || true
rm /tmp/setup.ini
echo "$login" >"$applied"
