-- Takes a mark, and clears `unindexed` if it is still that and no loss is due to move it.

local run = runID()
if saved and number() == unindexed and not unsettled and (not run or run == call('HGET', META, 'run')) then
  unindexed = 0
  saveLatest()
end
return 0
