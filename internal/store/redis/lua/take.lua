-- Takes a field and a limit. Counts one and returns 0, or returns the milliseconds until
-- there is room. For each second of the last minute, the field holds the millisecond of
-- its latest count, and how many there were.

local field, limit = take(), number()
local PAIR, MINUTE, ms = '>i8i8', 60000, math.floor(micros / 1000)
local held, seconds, total = call('HGET', USAGE, field) or '', {}, 0
-- A clock that was set back takes the counts with it.
local ahead = #held > 0 and math.max(struct.unpack(PAIR, held, #held - 15) - ms, 0) or 0
for at = 1, #held, 16 do
  local last, n = struct.unpack(PAIR, held, at)
  if last - ahead + MINUTE > ms then seconds[#seconds + 1], total = { last - ahead, n }, total + n end
end

local wait, newest = 0, seconds[#seconds]
if total >= limit then
  for _, second in ipairs(seconds) do
    total, wait = total - second[2], second[1] + MINUTE - ms
    if total < limit then break end
  end
elseif newest and math.floor(newest[1] / 1000) == now then
  newest[1], newest[2] = ms, newest[2] + 1
else
  seconds[#seconds + 1] = { ms, 1 }
end

for i, second in ipairs(seconds) do seconds[i] = struct.pack(PAIR, unpack(second)) end
call('HSET', USAGE, field, table.concat(seconds))
return wait
