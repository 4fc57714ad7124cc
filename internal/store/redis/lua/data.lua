-- What the scripts that commit, count and sweep have in common.

local function entry(entryKey)
  local held = call('HGET', SET, entryKey)
  if held then return struct.unpack(TRIPLE, held) end
end

local function merge(entryKey, id, from, lapse)
  local heldID, heldFrom, heldLapse = entry(entryKey)
  if heldID then
    id, from, lapse = math.max(id, heldID), math.min(from, heldFrom), math.max(lapse, heldLapse)
  end
  call('HSET', SET, entryKey, struct.pack(TRIPLE, id, from, lapse))
  if string.find(entryKey, '^[tc]') then call('ZADD', LAPSES, int(lapse), entryKey) end
end

-- The value of a record or an audit event ends in the names that it is listed
-- under, each after a zero byte.
local function members(id, value)
  local list = {}
  for name in string.gmatch(string.sub(value, (string.find(value, '\0', 1, true))), '%z([^%z]*)') do
    list[#list + 1] = name .. '\0' .. id
  end
  return list
end

local function remove(items, index, id)
  local held = call('HGET', items, id)
  if held then
    call('ZREM', index, unpack(members(id, held)))
    call('HDEL', items, id)
  end
end

local function put(items, index, id, value)
  if call('HSETNX', items, id, value) == 0 then
    remove(items, index, id)
    call('HSET', items, id, value)
  end
  local args = {}
  for i, member in ipairs(members(id, value)) do
    args[2 * i - 1], args[2 * i] = '0', member
  end
  call('ZADD', index, unpack(args))
end

local function sum(a, b) return math.min(a + b, 2 ^ 53 - 1) end

-- Combines packed usage with a record's, counter by counter.
local function combineUsage(id, usage, op)
  local held = call('HGET', USAGE, id)
  if not held then
    if call('HEXISTS', RECORDS, id) == 0 then return end
    held = struct.pack(TRIPLE, 0, 0, 0)
  end
  local days = string.sub(held, 25)
  for from = 25, #usage, 24 do
    local day, accepted, refused = struct.unpack(TRIPLE, usage, from)
    local before = #days -- the bytes of the days that come earlier
    while before > 0 and struct.unpack('>i8', days, before - 23) >= day do before = before - 24 end
    local after = before
    if before < #days then
      local heldDay, heldAccepted, heldRefused = struct.unpack(TRIPLE, days, before + 1)
      if heldDay == day then
        accepted, refused, after = op(accepted, heldAccepted), op(refused, heldRefused), before + 24
      end
    end
    days = string.sub(days, 1, before) .. struct.pack(TRIPLE, day, accepted, refused) .. string.sub(days, after + 1)
  end
  while #days > 0 and struct.unpack('>i8', days) <= struct.unpack('>i8', days, #days - 23) - USAGE_DAYS do
    days = string.sub(days, 25)
  end
  local accepted, refused, lastUsed = struct.unpack(TRIPLE, usage)
  local heldAccepted, heldRefused, heldLastUsed = struct.unpack(TRIPLE, held)
  local totals = struct.pack(TRIPLE, op(accepted, heldAccepted), op(refused, heldRefused), math.max(lastUsed, heldLastUsed))
  call('HSET', USAGE, id, totals .. days)
end
