-- Takes pieces of reports, and adds those that the part lacks. Returns for each the time,
-- and then the packed hits of each token that it asks about. If a piece has tokens that are
-- new here, and does not say when they are purged, it returns '' and their ids instead.

local HIT, HIT_SIZE = '>I4I4', 8

-- Each key holds the hits of MEMORY seconds, and has expired before its turn comes again.
local function period(second) return math.floor(second / MEMORY) end
local function hitsKey(n) return HITS[n % #HITS + 1] end

-- The ids that the piece asks about, and their hits in each period that has been read.
local asked, periods

local function hitsIn(n)
  periods[n] = periods[n] or readAll(hitsKey(n), asked)
  return periods[n]
end

local function withHit(held, second, n)
  local before, after = #held, #held -- the bytes of the earlier seconds, and of all but the later
  while before > 0 do
    local heldSecond, heldN = struct.unpack(HIT, held, before - HIT_SIZE + 1)
    if heldSecond < second then break end
    before = before - HIT_SIZE
    if heldSecond == second then
      n = n + heldN
      break
    end
    after = before
  end
  return string.sub(held, 1, before) .. struct.pack(HIT, second, math.min(n, 2 ^ 32 - 1)) .. string.sub(held, after + 1)
end

local function addHits(hits)
  local touched = {}
  for id, second, count in hits do
    second = tonumber(second)
    if math.abs(second - now) <= MEMORY then
      local n = period(second)
      local held = hitsIn(n)
      held[id] = withHit(held[id] or call('HGET', hitsKey(n), id) or '', second, tonumber(count))
      touched[n] = touched[n] or {}
      touched[n][id] = held[id]
    end
  end
  for n, fields in pairs(touched) do
    writeAll(hitsKey(n), fields)
    call('EXPIREAT', hitsKey(n), int((n + 2) * MEMORY))
  end
end

local function answer(since)
  local reply = { time[1] }
  if #asked == 0 then return reply end
  for n = period(math.max(since, now - MEMORY)), period(now + MEMORY) do
    if periods[n] or call('EXISTS', hitsKey(n)) == 1 then
      local held = hitsIn(n)
      for i, id in ipairs(asked) do reply[i + 1] = (reply[i + 1] or '') .. held[id] end
    end
  end
  return reply
end

-- Takes a counted list of rows, and returns their ids and their iterator.
local function listed(width)
  local start, ids = taken, {}
  for id in rows(width) do ids[#ids + 1] = id end
  taken = start
  return ids, rows(width)
end

local due = int(now + STREAM_AGE)

local function count()
  local mark, sequence, since = take() .. ':seq', take(), number()
  for id, purge in rows(2) do purges[id] = purge end
  local ids, usages = listed(5)
  local hits = rows(3)
  asked, periods = listed(1), {}
  local held = call('HGET', USAGE, mark) or '0'
  if tonumber(sequence) > tonumber(held) then
    stored, changed = readAll(USAGE, ids), { [mark] = sequence }
    local strangers = { '' }
    for _, id in ipairs(ids) do
      if stored[id] == '' and not purges[id] then strangers[#strangers + 1] = id end
    end
    if #strangers > 1 then return strangers end
    combineUsages(usages, true)
    writeAll(USAGE, changed)
    call('ZADD', PURGES, due, mark)
    addHits(hits)
  elseif sequence ~= '0' then
    call('HSET', USAGE, mark, held) -- WAIT covers a repeat only if that writes something
  end
  return answer(since)
end

local replies = {}
while more() do replies[#replies + 1] = count() end
return replies
