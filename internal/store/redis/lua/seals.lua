-- A seal is a member that no version's reads or sweeps reach. So a key that lacks
-- its seal was lost, even if a write has made it anew. While a key is being
-- rebuilt, its seal goes on to say how far that has got.

local SEAL = '\255'

local function lexical(key) return key == INDEX or key == AUDIT_INDEX end

-- The seal of a sorted set, if it has one.
local function sealOf(key)
  if lexical(key) then return call('ZRANGEBYLEX', key, '[' .. SEAL, '+', 'LIMIT', 0, 1)[1] end
  return call('ZRANGEBYSCORE', key, '+inf', '+inf', 'LIMIT', 0, 1)[1]
end

local function seal(key, progress) call('ZADD', key, lexical(key) and '0' or '+inf', SEAL .. progress) end

-- Each sorted set that derives from a hash, and that hash.
local function derived()
  return { { INDEX, RECORDS }, { LAPSES, SET }, { PURGES, RECORDS }, { AUDIT_INDEX, AUDIT }, { STREAM_TIMES, STREAMS } }
end

-- All that can be told of data that has never been sealed.
local function looksWhole(key, source) return call('EXISTS', key) == 1 or call('EXISTS', source) == 0 end

-- Reports whether a derived key holds all that it should.
local function whole(key, source)
  local held = sealOf(key)
  if held then return held == SEAL end
  return call('HEXISTS', META, 'saved') == 0 and looksWhole(key, source)
end
