-- The numbers of store.Latest, as meta holds them.

local NUMBERS = { 'serial', 'expiry', 'stray', 'lost', 'max-ttl', 'passed', 'subject-expiry', 'backup-version', 'format' }
local meta = call('HMGET', META, 'saved', 'unsettled', 'unindexed', unpack(NUMBERS))
local saved, unsettled, latest = meta[1], meta[2], {}
for i, name in ipairs(NUMBERS) do latest[name] = tonumber(meta[3 + i]) or 0 end

local function lift(name, floor) latest[name] = math.max(latest[name], floor) end

-- As Gaps.Unindexed. Data that does not say may lack anything.
local unindexed = tonumber(meta[3]) or latest.serial + 1
local function moveUnindexed() unindexed = math.max(unindexed, latest.serial) + 1 end

-- Release 0.1.0 raises the serial and the expiry, and leaves `saved` as it was.
if saved ~= (meta[4] or '0') .. ' ' .. (meta[5] or '0') then
  lift('stray', latest.expiry)
  lift('subject-expiry', latest.expiry)
  moveUnindexed()
end

local function saveLatest()
  local serial, expiry = int(latest.serial), int(latest.expiry)
  call('HSET', META, 'format', format, 'serial', serial, 'expiry', expiry, 'saved', serial .. ' ' .. expiry)
  if unindexed ~= tonumber(meta[3]) then call('HSET', META, 'unindexed', int(unindexed)) end
  for i = 3, #NUMBERS do
    local n = latest[NUMBERS[i]]
    if n > (tonumber(meta[3 + i]) or 0) then call('HSET', META, NUMBERS[i], int(n)) end
  end
end

local function nextSerial()
  latest.serial = math.max(latest.serial + 1, micros)
  return latest.serial
end

-- Returns the log's newest cursor, and keeps the serial from falling below it.
local function readHead()
  local newest = call('XREVRANGE', LOG, '+', '-', 'COUNT', 1)[1]
  local head = newest and newest[1] or '0-0'
  lift('serial', tonumber(string.match(head, '^%d+')))
  return head
end
