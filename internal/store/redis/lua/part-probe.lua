-- Seals the part's keys, as seals.lua describes, and returns those that had no seal.

local SEAL, unsealed = '\255', {}
if call('HSETNX', USAGE, SEAL, '0') == 1 then unsealed[1] = USAGE end
if call('ZADD', PURGES, 'NX', '+inf', SEAL) == 1 then unsealed[#unsealed + 1] = PURGES end
return unsealed
