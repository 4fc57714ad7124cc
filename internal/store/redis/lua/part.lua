-- This stands before every script on a part's keys. USAGE holds streams' marks too, so that
-- those are lost only with their counts. PURGES says when each token and mark is due.

local USAGE, PURGES, HITS = KEYS[1], KEYS[2], { unpack(KEYS, 3) }

-- The usage that has just been read, and when the records of tokens with none are purged.
local fetched, purges = {}, {}

-- A token's usage, for usage.lua. Only one with a record has any.
local function usageOf(id)
  local held = fetched[id] or call('HGET', USAGE, id)
  fetched[id] = nil
  if held or purges[id] == '' then return held end
  call('ZADD', PURGES, purges[id], id)
  return struct.pack(TRIPLE, 0, 0, 0)
end

