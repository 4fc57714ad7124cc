-- Takes a floor. Returns what latest.go lists.

-- Reports whether Redis is within a tenth of maxmemory, and would then evict any key.
local function crowded()
  local text = info('memory')
  local function bytes(name) return tonumber(string.match(text, '\n' .. name .. ':(%d+)')) or 0 end
  local limit = bytes('maxmemory')
  return limit > 0 and string.find(text, '\nmaxmemory_policy:allkeys', 1, true)
    and bytes('used_memory') - bytes('mem_not_counted_for_evict') > 0.9 * limit
end

raise(true, true)
save()
local missed = call('HGET', META, 'missed')
if missed then call('HDEL', META, 'missed') end

local reply = { missed or '', rebuilding and '1' or '0', crowded() and '1' or '0', int(micros) }
for _, name in ipairs(NUMBERS) do reply[#reply + 1] = int(latest[name]) end
for _, value in ipairs(call('HGETALL', KEY_EXPIRIES)) do reply[#reply + 1] = value end
return reply
