-- This stands before every script on a part's keys. USAGE holds streams' marks too, so that
-- those are lost only with their counts. PURGES says when each token and mark is due.

local USAGE, PURGES, HITS = KEYS[1], KEYS[2], { unpack(KEYS, 3) }

-- A call costs more than the work on one token, so a piece's fields are read
-- together into a table, and those that it changes are written together.
local function readAll(key, ids)
  local fields = {}
  if #ids == 0 then return fields end
  for i, value in ipairs(call('HMGET', key, unpack(ids))) do fields[ids[i]] = value or '' end
  return fields
end

local function writeAll(key, fields)
  local list, size = {}, 0
  for field, value in pairs(fields) do list[size + 1], list[size + 2], size = field, value, size + 2 end
  call('HSET', key, unpack(list))
end

-- The usage of a piece's tokens, and when the records of those with none are purged.
local stored, changed, purges = {}, {}, {}

-- These read and write a token's usage, for usage.lua. Only one with a record has any.
local function usageOf(id)
  local held = changed[id] or stored[id]
  if held ~= '' then return held end
  if purges[id] == '' then return end
  call('ZADD', PURGES, purges[id], id)
  return struct.pack(TRIPLE, 0, 0, 0)
end
local function keepUsage(id, packed) changed[id] = packed end
