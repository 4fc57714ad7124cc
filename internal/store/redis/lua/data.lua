-- Reads and writes entries, records and audit events.

local function entry(entryKey)
  local held = call('HGET', SET, entryKey)
  if held then return struct.unpack(TRIPLE, held) end
end

local function noteLapse(entryKey, lapse)
  if string.find(entryKey, '^[tcx]') then call('ZADD', LAPSES, int(lapse), entryKey) end
end

local function merge(entryKey, id, from, lapse)
  local heldID, heldFrom, heldLapse = entry(entryKey)
  if heldID then
    id, from, lapse = math.max(id, heldID), math.min(from, heldFrom), math.max(lapse, heldLapse)
  end
  call('HSET', SET, entryKey, struct.pack(TRIPLE, id, from, lapse))
  noteLapse(entryKey, lapse)
end

-- As Entry.Join, for packed changes. Their serials are big-endian and come before their
-- values, so the bytes decide. Lua's own order of strings is the locale's.
local function mergeChange(entryKey, packed)
  local held = call('HGET', SET, entryKey) or packed
  local lapse = math.max(select(3, struct.unpack(TRIPLE, held)), (select(3, struct.unpack(TRIPLE, packed))))
  local a, b = string.sub(held, 9, 16) .. string.sub(held, 25), string.sub(packed, 9, 16) .. string.sub(packed, 25)
  local at = 1
  while at <= #a and string.byte(a, at) == string.byte(b, at) do at = at + 1 end
  if (string.byte(a, at) or -1) > (string.byte(b, at) or -1) then packed = held end
  call('HSET', SET, entryKey, string.sub(packed, 1, 16) .. struct.pack('>i8', lapse) .. string.sub(packed, 25))
  noteLapse(entryKey, lapse)
end

-- The revision of a record, which starts its JSON.
local function revisionOf(value) return tonumber(string.match(value, '^{"revision":"(%d+)"')) or 0 end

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

-- Stores an item, unless the one held is the same or has a higher revision, and reports whether it did.
local function put(items, index, id, value)
  if call('HSETNX', items, id, value) == 0 then
    local held = call('HGET', items, id)
    if held == value or revisionOf(value) < revisionOf(held) then return false end
    remove(items, index, id)
    call('HSET', items, id, value)
  end
  enlist(index, id, value)
  return true
end
