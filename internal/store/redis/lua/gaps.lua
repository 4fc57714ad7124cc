-- Returns the numbers of store.Gaps.

return { unindexed, tonumber(call('HGET', META, 'records-lost')) or 0 }
