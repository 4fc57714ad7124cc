-- Takes commands, each with its arguments. Returns those that the user may not run.

local denied = {}
if not redis.acl_check_cmd then return denied end
for line in rows(1) do
  local words = {}
  for word in string.gmatch(line, '%S+') do words[#words + 1] = word == 'key' and META or word end
  local known, allowed = pcall(redis.acl_check_cmd, unpack(words))
  if not (known and allowed) then denied[#denied + 1] = words[1] end
end
return denied
