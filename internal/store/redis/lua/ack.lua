-- Takes ids, packed verifiers and cursors. Returns 1 for each verifier that is new, has
-- a new run or has left. See packVerifier for the offsets.

local NO_CURSOR = string.rep('\0', 16)
local function left(verifier) return string.byte(verifier, 33) == 1 end
local function run(verifier) return (struct.unpack('>i8c0', verifier, 35)) end

claim()
local heard, logged, reply = struct.pack('>i8', micros), {}, {}
for id, verifier, cursor in rows(3) do
  local held = call('HGET', VERIFIERS, id)
  local sameRun = held and run(held) == run(verifier)
  if not (sameRun and left(held)) then
    if logged[cursor] == nil then logged[cursor] = #call('XRANGE', LOG, cursor, cursor) > 0 end
    call('HSET', VERIFIERS, id, heard .. (logged[cursor] and string.sub(verifier, 9, 24) or NO_CURSOR) .. string.sub(verifier, 25))
  end
  reply[#reply + 1] = (sameRun and not left(verifier)) and 0 or 1
end
return reply
