#!/bin/bash
# The init of .ci/socketcan's guest.
export PATH=/bin
/bin/busybox --install -s /bin
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev

source /checks.sh
export CELLWARDEN=/bin/cellwarden CELLWARDEN_DATA_DIR=/tmp/data
work=$(mktemp -d)
trap 'clean_up; poweroff -f' EXIT

# cannot_open CAUSE: the tool fails on vcan0 with exit code 3, and says why.
cannot_open() {
  local status=0
  tool status -c can:vcan0 2>"$work/tool.log" || status=$?
  ((status == 3)) && grep -Eqi "$1" "$work/tool.log" || fail "exit code $status, or no word of '$1'"
}

address=(-s 18DA01F1 -d 18DAF101 -L 72:64:1)

# exchange SENDER OPTION...: runs SENDER, and sets reply to what the kernel's ISO-TP receives from node 1.
exchange() {
  local sender=$1
  shift
  start receiver stdbuf -oL isotprecv "${address[@]}" "$@" -l vcan0
  wait_for "the ISO-TP socket" grep -qi 98daf101 /proc/net/can/rcvlist_eff
  $sender
  wait_for "a reply" grep -qv '^7F 31 78' "$work/receiver.log"
  reply=$(grep -v '^7F 31 78' "$work/receiver.log")
  stop "$pid"
}

echo "Linux $(uname -r)"
while read -r module; do insmod "/modules/$module.ko"; done </modules/order
cannot_open 'no CAN interface|does not exist'
ip link add dev vcan0 type vcan
ip link set vcan0 mtu 16 up
cannot_open 'FD'
ip link set vcan0 down
ip link set vcan0 mtu 72
cannot_open 'is down'
ip link set vcan0 up
cannot_open 'no board|silent|nothing'
ok "an interface that is missing, not FD, down or silent is named as such"

serve locked --can vcan0 --nodes 3
server=$pid
timeout 20 candump -L -n 1 vcan0,18FF1002:1FFFFFFF | grep -Eq '18FF1002##[15][0-9A-F]{128}$' ||
  fail "telemetry is not a 64-byte FD frame with the bit-rate switch"
expect 0 '.[0].boards | map(.node) == [1, 2, 3] and (map(.serial) | unique | length == 3)' scan -c "$link"
ok "three boards share the bus"

# A raw frame, as a second ISO-TP socket would answer with flow control of its own.
ask_for_description() { cansend vcan0 18DA01F1##103220101; }
for options in "" "-b 1" "-b 3 -m 5" "-m F5 -p CC:CC -P a"; do
  exchange ask_for_description $options
  [[ $reply == "62 01 01 "* && $(wc -w <<<"$reply") -gt 300 && $reply == "${first:=$reply}" ]] ||
    fail "with '$options', the description came as $reply"
done
ok "the kernel's ISO-TP receives a long reply, at each block size and STmin, and accepts its padding"

# A command from no known authority: signature, credential, challenge, clock, and a reason of 120 bytes.
# The board can echo its challenge, which is in the third frame, only if it has joined the frames.
repeat() { printf "$1 %.0s" $(seq "$2"); }
challenge="11 22 33 44 55 66 77 88"
send_command() {
  echo "31 01 03 04 $(repeat 5A 64) 01 01 41 01 01 00 00 00 $(repeat A5 96) $challenge $(repeat FF 8) 78 $(repeat 41 120)" |
    timeout 20 isotpsend "${address[@]}" vcan0
}
exchange send_command
[[ $reply == "71 01 03 04 "*" $challenge 04 03 "* ]] || fail "the long request got $reply"
ok "the board receives a long request from the kernel's ISO-TP"

main_job -c "$link" --node 1
expect 0 '.[0].profile.thermal.t1_c != 41' profile read -c "$link" --node 2
expect 0 '.[0].boards | length == 3 and all(.ok)' profile write "$work/good.ron" --all --yes -c "$link"
ok "a write reaches only its own board, or all when asked"

start watch "$CELLWARDEN" watch --json -c "$link" --node 1
has_lines() { (($(grep -c '^{' "$work/watch.log") >= $1)); }
wait_for "readings" has_lines 3
ip link set vcan0 down
wait_for "the tool to say that the link is down" grep -q 'is down' "$work/watch.log"
lines=$(grep -c '^{' "$work/watch.log")
ip link set vcan0 up
wait_for "readings again" has_lines $((lines + 5))
kill -0 "$server"
expect 0 '.[0].level == "normal"' status -c "$link" --node 1
ok "tool and boards survive the interface going down and up"

echo "The guest is done."
