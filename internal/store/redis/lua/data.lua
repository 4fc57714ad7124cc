-- Reads and writes revocations, records and audit events.

local function entry(entryKey)
  local held = call('HGET', SET, entryKey)
  if held then return struct.unpack(TRIPLE, held) end
end

local function noteLapse(entryKey, lapse)
  if string.find(entryKey, '^[tc]') then call('ZADD', LAPSES, int(lapse), entryKey) end
end

local function merge(entryKey, id, from, lapse)
  local heldID, heldFrom, heldLapse = entry(entryKey)
  if heldID then
    id, from, lapse = math.max(id, heldID), math.min(from, heldFrom), math.max(lapse, heldLapse)
  end
  call('HSET', SET, entryKey, struct.pack(TRIPLE, id, from, lapse))
  noteLapse(entryKey, lapse)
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

local function enlist(index, id, value)
  local args = {}
  for i, member in ipairs(members(id, value)) do
    args[2 * i - 1], args[2 * i] = '0', member
  end
  call('ZADD', index, unpack(args))
end

local function put(items, index, id, value)
  if call('HSETNX', items, id, value) == 0 then
    remove(items, index, id)
    call('HSET', items, id, value)
  end
  enlist(index, id, value)
end
