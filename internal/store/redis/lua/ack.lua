-- Takes whether writes must reach replicas, then ids, packed verifiers and cursors.
-- Returns for each what verifiers.go lists.

local ROUTINE, STILL_UNCOPIED, NOTABLE = 0, 1, 2

local function withoutCursor(verifier)
  return struct.pack('>i8c4i4', 0, string.sub(verifier, 17, 20), 0)
end

-- As store.Verifier.Outdates.
local function outdates(held, news)
  if left(held) then return run(news) == run(held) end
  return left(news) and string.match(run(news), '^\31*(.*)') ~= run(held)
end

claim()
local waits, heard, logged, reply = flag(), struct.pack('>i8', micros), {}, {}

-- One read and one write serve the batch, as a call costs more than its fields.
local ids, latest, writes = {}, {}, {}
for i = 1, tonumber(ARGV[2]) do ids[i] = ARGV[3 * i] end
local stored = call('HMGET', VERIFIERS, unpack(ids))

for id, verifier, cursor in rows(3) do
  local held, kind = latest[id] or stored[#reply + 1], ROUTINE
  if not (held and outdates(held, verifier)) then
    if logged[cursor] == nil then logged[cursor] = #call('XRANGE', LOG, cursor, cursor) > 0 end
    latest[id] = heard .. (logged[cursor] and string.sub(verifier, 9) or withoutCursor(verifier) .. string.sub(verifier, 25))
    writes[#writes + 1] = id
    writes[#writes + 1] = latest[id]
    if waits and (not held or run(held) ~= run(verifier) or left(verifier)) then
      call('HSET', META, uncopied(id), '1')
      kind = NOTABLE
    end
  end
  if waits and kind == ROUTINE and call('HEXISTS', META, uncopied(id)) == 1 then kind = STILL_UNCOPIED end
  reply[#reply + 1] = kind
end
if #writes > 0 then call('HSET', VERIFIERS, unpack(writes)) end
return reply
