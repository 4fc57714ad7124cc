"""Usage: verify.py ISSUER ALG HS_SECRET TOKEN...

Prints each token's claims, or why it is refused, a line each.
"""

import json
import sys

import jwt

issuer, alg, secret, *tokens = sys.argv[1:]
jwks = jwt.PyJWKClient(f"{issuer}/.well-known/jwks.json")

for token in tokens:
    key = secret if alg.startswith("HS") else jwks.get_signing_key_from_jwt(token).key
    try:
        claims = jwt.decode(token, key, algorithms=[alg], issuer=issuer, audience="storefront", options={"require": ["exp"]})
        print(json.dumps(claims))
    except jwt.InvalidSignatureError:
        print("bad signature")
