-- Takes whether Redis is full, what to look at for losses, a floor and changes.
-- Applies them in order, and returns for each a cursor or why it was refused.

local full, lookAtKeys, lookAtProcess = flag(), flag(), flag()
raise(lookAtKeys, lookAtProcess)
local head = readHead()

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

-- Its second result says that it cannot tell.
local function isNewest()
  if take() == '0' then return true end
  local index, id = take(), number()
  if not whole(INDEX, RECORDS) then return false, true end
  local member = call('ZREVRANGEBYLEX', INDEX, '(' .. index .. '\1', '(' .. index .. '\0', 'LIMIT', 0, 1)[1]
  return (member and tonumber(string.sub(member, #index + 2)) or 0) == id
end

local function hasRing()
  return take() == '0' or take() == (call('HGET', META, 'revision') or '')
end

local function hasRevision()
  if take() == '0' then return true end
  local held, revision = call('HGET', RECORDS, take()), number()
  return held and revisionOf(held) == revision
end

local function isLatest()
  if take() == '0' then return true end
  local _, serial = entry(take())
  return (serial or 0) <= number()
end

-- As Latest.LapseOf.
local function lapseOf(cutoffKey, derivedKey)
  local expiry, stray = kept(cutoffKey), latest.stray
  if derivedKey ~= '' then
    expiry, stray = math.max(expiry, kept(derivedKey)), math.min(stray, latest['subject-expiry'])
  end
  return math.max(expiry, stray, latest.passed) + LINGER
end

local function commit()
  local auditID, grows = take(), flag()
  local ifAlive, ifNewest, unknown = alive(), isNewest()
  local ifRing, ifRevision, ifLatest = hasRing(), hasRevision(), isLatest()
  local entries, cutoffKey, derivedKey, ring, revision = rows(2), take(), take(), take(), take()
  local credentials, records, usages, events = rows(2), rows(3), rows(5), rows(2)
  local body, nonce = take(), take()

  if auditID ~= '' and call('HEXISTS', AUDIT, auditID) == 1 then return head end
  if full and grows then return 'full' end
  if unknown then return 'rebuilding' end
  if not (ifAlive and ifNewest and ifRing and ifRevision and ifLatest) then return 'conflict' end

  for entryKey, packed in entries do
    if string.find(entryKey, '^[xspr]') then lift('format', tonumber(FORMAT)) end
    if string.find(entryKey, '^[xsp]') then
      mergeChange(entryKey, packed)
    else
      merge(entryKey, struct.unpack(TRIPLE, packed))
    end
  end
  local cutoff = ''
  if cutoffKey ~= '' then
    cutoff = struct.pack(TRIPLE, nextSerial(), 0, lapseOf(cutoffKey, derivedKey))
    merge(cutoffKey, struct.unpack(TRIPLE, cutoff))
  end
  if ring ~= '' then call('HSET', META, 'ring', ring, 'revision', revision) end
  for id, value in credentials do call('HSET', CREDENTIALS, id, value) end
  for id, value, purge in records do
    if put(RECORDS, INDEX, id, value) then call('ZADD', PURGES, purge, id) end
  end
  combineUsages(usages, false)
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
save()
return cursors
