#!/bin/sh
# Usage, as root: apt-install.sh PACKAGE...
#
# Debian starts and enables the servers that it installs, but the tests run their
# own. So this installs with every start, stop and restart forbidden, and then
# disables the services that are new. Those that were there stay as they were.
#
# SYSTEM_ROOT stands for / when this script is tested.
set -eu

root=${SYSTEM_ROOT:-}
PATH=$PATH:$root/usr/sbin:$root/sbin
policy=$root/usr/sbin/policy-rc.d
saved=$policy.before-mintmark
mark='# Written by Mintmark while it installs packages.'

services() {
	for file in "$root"/etc/init.d/* "$root"/etc/systemd/system/* "$root"/lib/systemd/system/* "$root"/usr/lib/systemd/system/*; do
		if [ -f "$file" ]; then echo "${file##*/}"; fi
	done
}

restore_policy() {
	if grep -qsxF "$mark" "$policy"; then rm "$policy"; fi
	if [ -e "$saved" ] || [ -L "$saved" ]; then mv "$saved" "$policy"; fi
}

# The policy holds only while this process lives, so even kill -9 leaves the
# machine able to start its services.
forbid_starts() {
	restore_policy
	if [ -e "$policy" ] || [ -L "$policy" ]; then mv "$policy" "$saved"; fi
	cat >"$policy" <<-END
		#!/bin/sh
		$mark
		if kill -0 $$ 2>/dev/null; then exit 101; fi
		if [ -x "$saved" ]; then exec "$saved" "\$@"; fi
	END
	chmod 755 "$policy"
}

disable_new_services() {
	for name in $(services | sort -u); do
		if echo "$before" | grep -qxF -e "$name" -e "$name.service"; then continue; fi
		if [ -f "$root/etc/init.d/$name" ]; then
			update-rc.d "$name" disable || echo "Could not disable the service $name." >&2
		elif [ -d "$root/etc/systemd/system" ]; then
			# As "systemctl disable" does, which is not installed everywhere.
			find "$root/etc/systemd/system" -type l -lname "*/$name" -delete
		fi
	done
}

before=$(services)
trap 'disable_new_services; restore_policy' EXIT
trap 'exit 1' HUP INT TERM
forbid_starts

export DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1
# One broken source fails the update, though the others may have all we need.
apt-get -q update </dev/null || echo "apt-get update failed; going on with the lists at hand." >&2
apt-get -q -y -o DPkg::Lock::Timeout=300 --no-install-recommends --no-upgrade --no-remove install "$@" </dev/null
