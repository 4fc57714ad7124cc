-- What the scripts about verifiers have in common. See packVerifier for the offsets.

local function left(verifier) return string.byte(verifier, 33) == 1 end
local function run(verifier) return (struct.unpack('>i8c0', verifier, 35)) end

-- The field of meta that is set from a verifier's start or stop until replicas have that.
local function uncopied(id) return 'uncopied:' .. id end
