#!/bin/sh
# Writes the .env beside this script, with a random value for each secret that compose.yml needs.
set -eu
target=$(dirname "$0")/.env
if [ -e "$target" ]; then
  echo "$target exists, and the database and Grafana keep their first passwords; it was left as it is." >&2
  exit 1
fi
umask 077
{
  for name in TWIN_TOKEN TWIN_BROKER_PASSWORD FLOOR_BROKER_PASSWORD POSTGRES_PASSWORD GRAFANA_PASSWORD; do
    echo "$name=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')"
  done
  echo "# For a real floor, name your own site file and remove the emulator's line."
  echo "SITE_FILE=../adapters/twin_adapters/emulator/demo.toml"
  echo "COMPOSE_PROFILES=emulator"
} >"$target"
echo "Wrote $target" >&2
