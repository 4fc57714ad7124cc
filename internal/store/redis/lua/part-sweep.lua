-- Takes the size of a step and a time, and does one step. Returns 1 if there may be more to do.

local step = number()
local names = call('ZRANGEBYSCORE', PURGES, '-inf', take(), 'LIMIT', 0, step)
for _, name in ipairs(names) do call('HDEL', USAGE, name, name .. DERIVED, name .. CODES, name .. ORIGINS) end
if #names > 0 then call('ZREM', PURGES, unpack(names)) end
return #names == step and 1 or 0
