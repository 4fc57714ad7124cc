-- Takes the second of the first key of hits, and adds reports, or notes that they go
-- to the parts. Returns for each a list of triples: the number of a question, a second,
-- and the hits in it. Last comes 1 if the report is the parts' to count, or 0. If the
-- keys, one a second, do not span the memory, it returns the time and does nothing.

local first, spanned = number(), #KEYS - FIXED_KEYS
if spanned > 0 and (now - MEMORY < first or now + MEMORY >= first + spanned) then return now end

local function hitsKey(second) return KEYS[FIXED_KEYS + 1 + second - first] end

local function add(usages, hits)
  combineUsages(usages, true)
  local touched = {}
  for id, second, n in hits do
    second = tonumber(second)
    if math.abs(second - now) <= MEMORY then
      if not touched[second] then touched[second] = hitsKey(second) end
      -- An overflow is ignored, as it would leave the report half applied.
      redis.pcall('HINCRBY', touched[second], id, n)
    end
  end
  for second, key in pairs(touched) do call('EXPIREAT', key, int(second + MEMORY + 1)) end
end

-- The questions come in order of their first second, so each second is asked
-- about for a longer run of them.
local function answer(questions)
  local ids, since, reply = {}, {}, {}
  for id, second in questions do
    ids[#ids + 1], since[#since + 1] = id, tonumber(second)
  end
  if #ids == 0 then return reply end
  local asking, size = 0, 0
  for second = math.max(since[1], now - MEMORY), now + MEMORY do
    while asking < #ids and since[asking + 1] <= second do asking = asking + 1 end
    local key = hitsKey(second)
    if call('EXISTS', key) == 1 then
      for i, n in ipairs(call('HMGET', key, unpack(ids, 1, asking))) do
        if n then
          reply[size + 1], reply[size + 2], reply[size + 3] = i - 1, second, math.min(tonumber(n), 2 ^ 53 - 1)
          size = size + 3
        end
      end
    end
  end
  return reply
end

claim()
local replies = {}
while more() do
  local stream, sequence, spread = take(), take(), flag()
  local usages, hits, questions = rows(5), rows(3), rows(2)
  -- Release 0.1.0 reads either spelling as counted, and so counts no report again.
  local mark, inParts = call('HGET', STREAMS, stream) or '0', sequence .. '.0'
  if tonumber(sequence) > tonumber(mark) then
    mark = spread and inParts or sequence
    call('HSET', STREAMS, stream, mark)
    call('ZADD', STREAM_TIMES, int(now), stream)
    add(usages, hits)
  end
  if mark == inParts then call('HSET', USAGE, SPREAD, int(now)) end
  local reply = answer(questions)
  reply[#reply + 1] = mark == inParts and 1 or 0
  replies[#replies + 1] = reply
end
return replies
