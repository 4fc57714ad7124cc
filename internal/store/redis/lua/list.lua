-- Takes a kind of item, two bounds and a limit. Returns the id to go on below,
-- or '' at the end, and then the items, newest first.

local items, index = RECORDS, INDEX
if take() == 'audit' then items, index = AUDIT, AUDIT_INDEX end
if not whole(index, items) then return redis.error_reply('MINTMARKREBUILDING ' .. index) end
local high, low, limit = take(), take(), number()
local ids = call('ZREVRANGEBYLEX', index, high, low, 'LIMIT', 0, limit)
if #ids == 0 then return { '' } end
for i, member in ipairs(ids) do ids[i] = string.sub(member, -16) end

local reply = { ids[limit] or '' }
for _, item in ipairs(call('HMGET', items, unpack(ids))) do
  if item then reply[#reply + 1] = item end
end
return reply
