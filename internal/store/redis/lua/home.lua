-- This stands before every script on the home keys.

local META, KEY_EXPIRIES, SET, LAPSES, LOG, CREDENTIALS, RECORDS, INDEX, PURGES, USAGE,
  AUDIT, AUDIT_INDEX, VERIFIERS, STREAMS, STREAM_TIMES, EXPIRIES = unpack(KEYS, 1, FIXED_KEYS)

local format = call('HGET', META, 'format') or '1'
if format ~= '1' and format ~= FORMAT then
  return redis.error_reply('MINTMARKFORMAT ' .. format)
end

-- WAIT covers a repeat only if that writes something.
local function claim() call('HSET', META, 'format', format) end

-- The latest expiry that is kept under a key, or zero.
-- Adding nothing reads a score, where the ACL lacks ZSCORE.
local function kept(key) return tonumber(call('ZADD', EXPIRIES, 'XX', 'INCR', 0, key)) or 0 end

-- A section of INFO, which is empty if Redis refuses the command.
local function info(section)
  local text = redis.pcall('INFO', section)
  return type(text) == 'string' and text or ''
end

local function runID() return string.match(info('server'), 'run_id:(%x+)') end

-- These read and write a token's usage, for usage.lua. Only one with a record has any.
local function usageOf(id)
  return call('HGET', USAGE, id) or call('HEXISTS', RECORDS, id) == 1 and struct.pack(TRIPLE, 0, 0, 0)
end
local function keepUsage(id, packed) call('HSET', USAGE, id, packed) end
