-- Applies changes in order. Returns a cursor for each, or '' for a conflict.

claim()
local newest = call('XREVRANGE', LOG, '+', '-', 'COUNT', 1)[1]
local head = newest and newest[1] or '0-0'
serial = math.max(serial, tonumber(string.match(head, '^%d+')))

-- Each condition takes its arguments, and reports whether it holds.

local function alive()
  if take() == '0' then return true end
  local id, lapse, ended = number(), number(), false
  for entryKey in rows(1) do
    local upTo = entry(entryKey)
    ended = ended or upTo == 0 or upTo and upTo >= id
  end
  local upTo, _, lapsed = entry('h')
  return not (ended or upTo and upTo >= id and lapsed >= lapse)
end

local function isNewest()
  if take() == '0' then return true end
  local index, id = take(), number()
  local member = call('ZREVRANGEBYLEX', INDEX, '(' .. index .. '\1', '(' .. index .. '\0', 'LIMIT', 0, 1)[1]
  return (member and tonumber(string.sub(member, #index + 2)) or 0) == id
end

local function hasRing()
  return take() == '0' or take() == (call('HGET', META, 'revision') or '')
end

local function commit()
  raise()
  local auditID = take()
  local ifAlive, ifNewest, ifRing = alive(), isNewest(), hasRing()
  local entries, cutoffKey, ring, revision = rows(2), take(), take(), take()
  local credentials, records, usages, events = rows(2), rows(3), rows(2), rows(2)
  local body, nonce = take(), take()

  if auditID ~= '' and call('HEXISTS', AUDIT, auditID) == 1 then return head end
  if not (ifAlive and ifNewest and ifRing) then return '' end

  for entryKey, packed in entries do merge(entryKey, struct.unpack(TRIPLE, packed)) end
  local cutoff = ''
  if cutoffKey ~= '' then
    cutoff = struct.pack(TRIPLE, nextSerial(), 0, expiry + LINGER)
    merge(cutoffKey, struct.unpack(TRIPLE, cutoff))
  end
  if ring ~= '' then call('HSET', META, 'ring', ring, 'revision', revision) end
  for id, value in credentials do call('HSET', CREDENTIALS, id, value) end
  for id, value, purge in records do
    put(RECORDS, INDEX, id, value)
    call('ZADD', PURGES, purge, id)
  end
  for id, usage in usages do combineUsage(id, usage, math.max) end
  if body ~= '' then
    -- An emptied stream remembers its last id, and would refuse a lower one.
    if head == '0-0' then call('DEL', LOG) end
    head = call('XADD', LOG, int(nextSerial()) .. '-' .. nonce, 'event', body, 'slot', cutoffKey, 'cutoff', cutoff)
  end
  for id, value in events do put(AUDIT, AUDIT_INDEX, id, value) end
  return head
end

local cursors = {}
while more() do cursors[#cursors + 1] = commit() end
saveLatest()
return cursors
