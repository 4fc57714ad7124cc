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
for id, verifier, cursor in rows(3) do
  local held = call('HGET', VERIFIERS, id)
  local sameRun, kind = held and run(held) == run(verifier), ROUTINE
  if not (held and outdates(held, verifier)) then
    if logged[cursor] == nil then logged[cursor] = #call('XRANGE', LOG, cursor, cursor) > 0 end
    call('HSET', VERIFIERS, id, heard .. (logged[cursor] and string.sub(verifier, 9, 24) or withoutCursor(verifier)) .. string.sub(verifier, 25))
    if waits and (not sameRun or left(verifier)) then
      call('HSET', META, uncopied(id), '1')
      kind = NOTABLE
    end
  end
  if waits and kind == ROUTINE and call('HEXISTS', META, uncopied(id)) == 1 then kind = STILL_UNCOPIED end
  reply[#reply + 1] = kind
end
return reply
