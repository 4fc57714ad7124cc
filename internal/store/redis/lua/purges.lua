-- Takes two times, how many to skip and a limit. Returns the id and the time of
-- each record that is purged from the first to the second.

if not whole(PURGES, RECORDS) then return redis.error_reply('MINTMARKREBUILDING ' .. PURGES) end
return call('ZRANGEBYSCORE', PURGES, take(), take(), 'WITHSCORES', 'LIMIT', take(), take())
