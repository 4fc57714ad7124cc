-- Does one step of a sweep, and returns 1 if there may be more to do.

local step, asOf, streamsBefore, auditBefore = number(), number(), number(), number()
local logLength, auditLength = number(), number()
local unfinished = 0

examine()
if rebuilding then
  rebuild(step)
  save()
  return 1
end

local function due(times, limit)
  local names = call('ZRANGEBYSCORE', times, '-inf', int(limit), 'LIMIT', 0, step)
  if #names > 0 then call('ZREM', times, unpack(names)) end
  if #names == step then unfinished = 1 end
  return ipairs(names)
end

for _, entryKey in due(LAPSES, asOf) do
  local id, _, lapse = entry(entryKey)
  if id then
    merge('h', id, 0, lapse)
    call('HDEL', SET, entryKey)
  end
end

due(EXPIRIES, asOf - LINGER)

for _, id in due(PURGES, asOf) do
  remove(RECORDS, INDEX, id)
  call('HDEL', USAGE, id, id .. DERIVED, id .. CODES, id .. ORIGINS)
end

for _, stream in due(STREAM_TIMES, streamsBefore) do call('HDEL', STREAMS, stream) end

local length = call('XLEN', LOG)
if length > logLength then
  call('XTRIM', LOG, 'MAXLEN', math.max(logLength, length - step))
  unfinished = 1
end

local excess = call('HLEN', AUDIT) - 1 - auditLength -- one is the seal
for i, member in ipairs(call('ZRANGEBYLEX', AUDIT_INDEX, '[\0', '(\1', 'LIMIT', 0, step)) do
  local id = string.sub(member, 2)
  local held = call('HGET', AUDIT, id)
  if held and i > excess and tonumber(string.match(held, '^%-?%d+')) > auditBefore then break end
  call('ZREM', AUDIT_INDEX, member)
  remove(AUDIT, AUDIT_INDEX, id)
  if i == step then unfinished = 1 end
end

local marks = call('HGETALL', KEY_EXPIRIES)
for i = 1, #marks, 2 do
  if marks[i + 1] + LINGER <= asOf then call('HDEL', KEY_EXPIRIES, marks[i]) end
end

save()
return unfinished
