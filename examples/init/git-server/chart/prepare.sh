#!/bin/sh
# Runs before Gitea: writes its settings, brings its database up to date and makes its admin.
set -eu

mkdir -p "$HOME" "$(dirname "$GITEA_APP_INI")"
if [ ! -s "$GITEA_APP_INI" ]; then
  key=$(gitea generate secret SECRET_KEY)
  printf '[security]\nSECRET_KEY = %s\n' "$key" >"$GITEA_APP_INI"
fi
environment-to-ini --config "$GITEA_APP_INI"
gitea migrate

# `tools update-creds` changes the password in Gitea alone, and a restart must not undo that.
applied=$GITEA_CUSTOM/admin.sha256
login=$(printf '%s:%s' "$ADMIN_NAME" "$ADMIN_PASSWORD" | sha256sum)
[ "$login" != "$(cat "$applied" 2>/dev/null)" ] || exit 0
admins=$(gitea admin user list --admin)
set -- --username "$ADMIN_NAME" --password "$ADMIN_PASSWORD" --must-change-password=false
if echo "$admins" | awk '{ print $2 }' | grep -Fqx "$ADMIN_NAME"; then
  gitea admin user change-password "$@"
else
  gitea admin user create --admin --email "$ADMIN_NAME@localhost" "$@"
fi
echo "$login" >"$applied"
