-- Takes ids, packed peers and cursors. Returns 1 for each peer that is new, has
-- a new run or has left. See packPeer for the offsets.

local NO_CURSOR = string.rep('\0', 16)
local function left(peer) return string.byte(peer, 33) == 1 end
local function run(peer) return (struct.unpack('>i8c0', peer, 35)) end

claim()
local heard, logged, reply = struct.pack('>i8', micros), {}, {}
for id, peer, cursor in rows(3) do
  local held = call('HGET', PEERS, id)
  local sameRun = held and run(held) == run(peer)
  if not (sameRun and left(held)) then
    if logged[cursor] == nil then logged[cursor] = #call('XRANGE', LOG, cursor, cursor) > 0 end
    call('HSET', PEERS, id, heard .. (logged[cursor] and string.sub(peer, 9, 24) or NO_CURSOR) .. string.sub(peer, 25))
  end
  reply[#reply + 1] = (sameRun and not left(peer)) and 0 or 1
end
return reply
