-- Rebuilds the keys that derive from others.

-- As Record.Purge. The last match is the record's own, as its cfg comes earlier.
local function purgeOf(value)
  local created, expires, rest = string.match(string.match(value, '^[^%z]*'), '.*"created":(%-?%d+).*"expires":(%-?%d+)(.*)')
  local purge = expires + math.min(expires - created, 30 * DAY)
  return string.find(rest, '"attempt":', 1, true) and math.max(purge, created + DAY) or purge
end

local function derive(key, name, value)
  if key == LAPSES then
    noteLapse(name, (select(3, struct.unpack(TRIPLE, value))))
  elseif key == PURGES then
    call('ZADD', key, int(purgeOf(value)), name)
  elseif key == STREAM_TIMES then
    call('ZADD', key, 'NX', int(now), name)
  else
    enlist(key, name, value)
  end
end

-- Does one step, and reports whether there was any to do. Replicas share the
-- work, since the cursor is in the seal; but it holds only in one Redis process.
local function rebuild(step)
  for _, pair in ipairs(derived()) do
    local key, source = unpack(pair)
    local held = sealOf(key)
    if held and held ~= SEAL then
      local run = runID() or ''
      local cursor, heldRun = string.match(held, '^.(%d+) ?(.*)$')
      local page = call('HSCAN', source, heldRun == run and cursor or '0', 'COUNT', step)
      local items = page[2]
      for i = 1, #items, 2 do
        if items[i] ~= SEAL then derive(key, items[i], items[i + 1]) end
      end
      call('ZREM', key, held)
      seal(key, page[1] == '0' and '' or page[1] .. ' ' .. run)
      return true
    end
  end
  return false
end
