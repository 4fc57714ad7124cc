-- Takes pieces of reports, and adds those that the part lacks. Returns for each the time,
-- and then the packed hits of each token that it asks about. If a piece has tokens that are
-- new here, and does not say when they are purged, it returns '' and their ids instead.

local HIT, HIT_SIZE = '>I4I4', 8

-- Each key holds the hits of MEMORY seconds, and has expired before its turn comes again.
local function period(second) return math.floor(second / MEMORY) end
local function hitsKey(n) return HITS[n % #HITS + 1] end

local function addHits(hits)
  local touched = {}
  for id, second, n in hits do
    second, n = tonumber(second), tonumber(n)
    if math.abs(second - now) <= MEMORY then
      local key = hitsKey(period(second))
      local held = call('HGET', key, id) or ''
      local before = #held -- the bytes of the seconds that come earlier
      local after = before
      while before > 0 do
        local heldSecond, heldN = struct.unpack(HIT, held, before - HIT_SIZE + 1)
        if heldSecond < second then break end
        before = before - HIT_SIZE
        if heldSecond == second then n = n + heldN break end
        after = before
      end
      local hit = struct.pack(HIT, second, math.min(n, 2 ^ 32 - 1))
      call('HSET', key, id, string.sub(held, 1, before) .. hit .. string.sub(held, after + 1))
      touched[period(second)] = key
    end
  end
  for n, key in pairs(touched) do call('EXPIREAT', key, int((n + 2) * MEMORY)) end
end

-- Takes a counted list of rows, and returns their ids and their iterator.
local function listed(width)
  local start, ids = taken, {}
  for id in rows(width) do ids[#ids + 1] = id end
  taken = start
  return ids, rows(width)
end

-- Reads the usage of ids, and returns a reply if some are strangers.
local function fetch(ids)
  local strangers = { '' }
  if #ids == 0 then return end
  for i, held in ipairs(call('HMGET', USAGE, unpack(ids))) do
    fetched[ids[i]] = held
    if not (held or purges[ids[i]]) then strangers[#strangers + 1] = ids[i] end
  end
  return strangers[2] and strangers
end

local function answer(ids, since)
  local reply = { time[1] }
  if #ids == 0 then return reply end
  for n = period(math.max(since, now - MEMORY)), period(now + MEMORY) do
    if call('EXISTS', hitsKey(n)) == 1 then
      for i, packed in ipairs(call('HMGET', hitsKey(n), unpack(ids))) do reply[i + 1] = (reply[i + 1] or '') .. (packed or '') end
    end
  end
  return reply
end

local due = int(now + STREAM_AGE)

local function count()
  local mark, sequence, since = take() .. ':seq', take(), number()
  for id, purge in rows(2) do purges[id] = purge end
  local ids, usages = listed(5)
  local hits, asked = rows(3), listed(1)
  local held = call('HGET', USAGE, mark) or '0'
  if tonumber(sequence) > tonumber(held) then
    local strangers = fetch(ids)
    if strangers then return strangers end
    call('HSET', USAGE, mark, sequence)
    call('ZADD', PURGES, due, mark)
    combineUsages(usages, true)
    addHits(hits)
  elseif sequence ~= '0' then
    call('HSET', USAGE, mark, held) -- WAIT covers a repeat only if that writes something
  end
  return answer(asked, since)
end

local replies = {}
while more() do replies[#replies + 1] = count() end
return replies
