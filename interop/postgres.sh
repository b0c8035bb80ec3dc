#!/usr/bin/env bash
# Runs a command beside a throwaway PostgreSQL cluster on loopback, and removes
# the cluster afterwards:
#
#   ./postgres.sh go test ./...
#
# The command finds the cluster in $WEBHOOKSIG_PG_URL, and can crash and restart
# it with "./postgres.sh --restart". "./postgres.sh --bin" prints where the
# server is installed, or fails.
set -euo pipefail

bin=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -n 1)
[ -x "$bin/initdb" ] || bin=$(dirname "$(command -v initdb || echo /)")
[ -x "$bin/initdb" ] || { echo "postgres.sh: no initdb; install PostgreSQL (Debian: postgresql)" >&2; exit 1; }

# PostgreSQL refuses to run as root.
as_owner() {
	if [ "$(id -u)" = 0 ]; then (cd / && runuser -u postgres -- "$@"); else "$@"; fi
}
ctl() { as_owner "$bin/pg_ctl" --silent --wait -D "$WEBHOOKSIG_PG_DIR/data" -l "$WEBHOOKSIG_PG_DIR/log" "$@"; }

case ${1:?usage: postgres.sh COMMAND...} in
--bin) echo "$bin"; exit ;;
--restart) ctl restart --mode immediate; exit ;;
esac

WEBHOOKSIG_PG_DIR=$(mktemp -d /tmp/webhooksig-pg.XXXXXX)
export WEBHOOKSIG_PG_DIR
trap 'ctl stop --mode immediate || true; rm -rf "$WEBHOOKSIG_PG_DIR"' EXIT
password=$(od -An -N16 -tx1 /dev/urandom | tr -d ' ')
echo "$password" >"$WEBHOOKSIG_PG_DIR/password"
[ "$(id -u)" != 0 ] || chown -R postgres "$WEBHOOKSIG_PG_DIR"
as_owner "$bin/initdb" -D "$WEBHOOKSIG_PG_DIR/data" -U test --auth scram-sha-256 \
	--pwfile "$WEBHOOKSIG_PG_DIR/password" --locale C --encoding UTF8 --no-sync >/dev/null

for try in 1 2 3 4 5; do # the port may be taken
	port=$((20000 + RANDOM % 10000))
	ctl start -o "-h 127.0.0.1 -p $port -k $WEBHOOKSIG_PG_DIR" && break
	[ "$try" != 5 ] || { cat "$WEBHOOKSIG_PG_DIR/log" >&2; exit 1; }
done

WEBHOOKSIG_PG_URL="postgres://test:$password@127.0.0.1:$port/postgres?sslmode=disable" "$@"
