openapi: 3.0.3
info:
  title: Mintmark
  version: "1"
  description: >-
    The native and OAuth routes of a Mintmark issuer. A request body is at most 64 KiB, and is read as JSON whatever
    its Content-Type, apart from OAuth's forms and a restore. An unknown or repeated field is a 422. A whole number may
    be written as 1200.0 or 1.2e3. Every answer has X-Request-Id, which the issuer's log and audit events carry. It
    is the request's own if that has at most 128 letters, digits and characters of -_.:/+=@|.
servers: [{url: /}]
security: [{basic: []}, {bearer: []}, {oauth: []}]

paths:
  /v1/tokens:
    post:
      operationId: mintToken
      summary: Mint a token. Needs TRANSACT.
      parameters: &once [{$ref: "#/components/parameters/IdempotencyKey"}]
      requestBody: {content: {application/json: {schema: {$ref: "#/components/schemas/Mint"}}}}
      responses: &minted
        "201":
          description: The record, with the token, which is shown only here and to a repeat with the same Idempotency-Key.
          headers:
            Location: &location {required: true, schema: {type: string}}
            ETag: &etag {$ref: "#/components/headers/ETag"}
            Idempotent-Replayed:
              description: Present if an earlier request with this Idempotency-Key made the token.
              schema: {type: boolean, enum: [true]}
            X-Request-Id: &requestID {$ref: "#/components/headers/RequestID"}
          content: &record {application/json: {schema: {$ref: "#/components/schemas/Token"}}}
        "403": &aboveCeiling {$ref: "#/components/responses/AboveCeiling"}
        "409":
          description: The token that this Idempotency-Key made has ended, or the token to rotate has ended or been rotated.
          content: &failure {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
        "422":
          description: The request has a bad field, or its Idempotency-Key was used for another request.
          content: *failure
        "429": &tooMany {$ref: "#/components/responses/TooMany"}
        default: &error {$ref: "#/components/responses/Error"}
    get:
      operationId: listTokens
      summary: List tokens, newest first. Needs VIEW.
      parameters:
        - {name: store_id, in: query, schema: {type: string}}
        - {name: subject, in: query, schema: &filter {type: string, minLength: 1}}
        - name: created_by
          in: query
          description: &who A credential's id or client id, also after its deletion, or root, or a person.
          schema: *filter
        - {name: status, in: query, schema: &status {type: string, enum: [active, suspended, revoked, expired]}}
        - {name: q, in: query, description: "A part of the name, or the suffix, or the id.", schema: {type: string}}
        - {name: expires_before, in: query, description: "Compared with ends_at, else expires_at.", schema: &time {type: string, format: date-time}}
        - &limit {$ref: "#/components/parameters/Limit"}
        - &cursor {$ref: "#/components/parameters/Cursor"}
      responses:
        "200":
          description: A page. With a filter it may be short, or empty, and still have a cursor.
          content:
            application/json:
              schema:
                type: object
                required: [tokens, next_cursor]
                properties:
                  tokens: {type: array, items: {$ref: "#/components/schemas/Token"}}
                  next_cursor: &nextCursor {type: string, nullable: true, description: Null on the last page.}
        default: *error
  /v1/tokens/lookup:
    post:
      operationId: lookUpToken
      summary: Find the record of a token by its text, whatever its status. It counts no usage. Needs VIEW.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [token]
              properties:
                token: {type: string, description: "It may lack its prefix, and have the rest of a log line around it."}
      responses:
        "200":
          description: The record. For a derived token it is the parent's, with a warning.
          headers: &tagged {ETag: *etag, X-Request-Id: *requestID}
          content: *record
        "404":
          description: The token is unknown, altered or another store's, or its record has been cleared away.
          content: *failure
        "422":
          description: The text holds no token, or several, or an admin token or a session.
          content: *failure
        default: *error
  /v1/tokens/{id}:
    parameters: &id [{name: id, in: path, required: true, schema: {type: string}}]
    get:
      operationId: getToken
      summary: Read a token's record. A derived token has none. Needs VIEW.
      responses:
        "200":
          description: The record, with the values in force.
          headers: *tagged
          content: *record
        default: *error
    patch:
      operationId: changeToken
      summary: Change, suspend or resume a token, and those derived from it. Its text stays the same. Needs TRANSACT.
      parameters:
        - {name: If-Match, in: header, description: The ETag that the record must still have., schema: {type: string}}
      requestBody:
        required: true
        content:
          application/json: &change {schema: {$ref: "#/components/schemas/Change"}}
          application/merge-patch+json: *change
      responses:
        "200":
          description: The record, with a receipt.
          headers: *tagged
          content: *record
        "409":
          description: The token is revoked or expired, or a replica of an older release shares the store.
          content: *failure
        "412":
          description: The token has changed since it had the ETag in If-Match.
          content: *failure
        "422":
          description: The request has a bad field, or one that cannot change, or none.
          content: *failure
        default: *error
    delete:
      operationId: revokeToken
      summary: Revoke a token, and those derived from it. It may be repeated. Needs TRANSACT.
      responses: &receipt
        "200":
          description: Who has the revocation.
          content: {application/json: {schema: {$ref: "#/components/schemas/Receipt"}}}
        default: *error
  /v1/tokens/{id}/usage:
    parameters: *id
    get:
      operationId: getUsage
      summary: Read a token's usage, with that of the tokens derived from it. Needs VIEW.
      responses:
        "200":
          description: The totals, and the last 30 days, oldest first.
          content: {application/json: {schema: {$ref: "#/components/schemas/Usage"}}}
        default: *error
  /v1/tokens/{id}/rotate:
    parameters: *id
    post:
      operationId: rotateToken
      summary: Replace a token with one of the same lifetime, the values in force, and its suspension. Needs TRANSACT.
      description: >-
        With the id 0 and an Idempotency-Key it changes nothing. It is then a 404 that says that every replica honours
        the key, or a 409 while a replica of an older release shares the store.
      parameters: *once
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              description: The old token lives on for grace, which is 24h by default.
              properties: {grace: {$ref: "#/components/schemas/Duration"}}
      responses: *minted
  /v1/tokens/{id}/derive:
    parameters: *id
    post:
      operationId: deriveToken
      summary: Make a short token for one subject, which ends with its parent. Nothing is stored. Needs DERIVE or TRANSACT.
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Derive"}}}
      responses:
        "201":
          description: The token. It has no record, and so no Location.
          headers: {X-Request-Id: *requestID}
          content: {application/json: {schema: {$ref: "#/components/schemas/Derived"}}}
        "403": *aboveCeiling
        "404":
          description: The id is unknown, or another store's, or a derived token's.
          content: *failure
        "409":
          description: >-
            The parent is suspended, revoked or expired, or would not yet be valid when the token expires, or was signed
            with an hs_secret that is no longer accepted.
          content: *failure
        "422":
          description: The request has a bad field, such as one that asks for more than the parent has.
          content: *failure
        "429": *tooMany
        default: *error
  /v1/revocations:
    post:
      operationId: revoke
      summary: Revoke a presented token, or all of a store's, a subject's or a creator's so far. Needs TRANSACT.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              description: Either token, or store_id with or without subject, or created_by with or without store_id.
              properties:
                token:
                  type: string
                  description: >-
                    An HS token must match its record, if it has one or the credential is bound to a store. A derived
                    token has none.
                store_id: &text {$ref: "#/components/schemas/TextOrInteger"}
                subject: *text
                created_by: {type: string, minLength: 1, description: *who}
      responses:
        "200":
          description: Who has the revocation.
          content: {application/json: {schema: {$ref: "#/components/schemas/Revoked"}}}
        default: *error
  /v1/stores/{id}/suspend:
    parameters: &storeID [{name: id, in: path, required: true, description: "The store's id, percent-encoded.", schema: {type: string}}]
    post:
      operationId: suspendStore
      summary: Have every token of a store refused, those minted meanwhile too. Needs TRANSACT and no store.
      responses: &suspension
        "200":
          description: Who has heard of it.
          content: {application/json: {schema: {$ref: "#/components/schemas/Revoked"}}}
        "409": &oldReplica
          description: A replica of an older release shares the store.
          content: *failure
        default: *error
  /v1/stores/{id}/resume:
    parameters: *storeID
    post:
      operationId: resumeStore
      summary: Lift a store's suspension, but no token's own. Needs TRANSACT and no store.
      responses: *suspension
  /v1/verify:
    post:
      operationId: verify
      summary: Check a token for a request. It counts as usage. Needs VERIFY.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [token]
              properties:
                token: {type: string}
                origin: {type: string}
                ip: {type: string, description: "For allowed_ips, and for the caller limit of a token that is not derived."}
                scopes: &strings {type: array, items: {type: string}}
                scope: &scope {$ref: "#/components/schemas/Scope"}
                audience: {type: string, description: "By default, any of gate.audiences."}
      responses:
        "200":
          description: The claims of a valid token, with the values in force, or else the refusal's code and message.
          content:
            application/json:
              schema:
                type: object
                required: [valid]
                properties:
                  valid: {type: boolean}
                  claims:
                    type: object
                    required: [iss, aud, sub, jti, iat, exp]
                    properties: &claims
                      iss: {type: string}
                      aud: *strings
                      sub: {type: string}
                      jti: {type: string}
                      iat: &integer {type: integer, format: int64}
                      nbf: *integer
                      exp: *integer
                      store_id: {type: string}
                      env: &env {type: string, enum: [live, test]}
                      scope: {type: string, description: An admin token's lacks what its credential has lost.}
                      allowed_origins: *strings
                      allowed_ips: *strings
                      rate_limit_per_minute: *integer
                      caller_limit_per_minute: *integer
                      cfg: {type: object}
                      parent: {type: string, description: The id of the token that this one was derived from.}
                      parent_exp: *integer
                      parent_kid: {type: string, description: Absent if it is this token's own kid.}
                      parent_sub: {type: string, description: Absent if it is the store.}
                      credential: {type: string}
                      rotation: {type: string, description: "In an admin token, the rotation that gave its credential the secret."}
                      api: {type: string}
                      prefix: {type: string}
                      domain: {type: string}
                  code: {type: string}
                  message: {type: string}
        default: *error

  /v1/credentials:
    post:
      operationId: createCredential
      summary: Create a credential that has no more than the caller. Needs MANAGE.
      description: It inherits each part of the caller's ceiling that the request leaves out.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [permissions]
              properties:
                name: &label {type: string, maxLength: 255}
                permissions: &permissions
                  type: array
                  minItems: 1
                  items: {type: string, enum: [VIEW, TRANSACT, MANAGE, VERIFY, DERIVE]}
                store_id: *text
                ceiling: &ceiling {$ref: "#/components/schemas/Ceiling"}
      responses:
        "201":
          description: The credential, with its secret, which is shown only here.
          headers: {Location: *location, X-Request-Id: *requestID}
          content: &credential {application/json: {schema: {$ref: "#/components/schemas/Credential"}}}
        "409":
          description: It would have a ceiling, and a replica of an older release shares the store.
          content: *failure
        default: *error
    get:
      operationId: listCredentials
      summary: List credentials, newest first. Needs VIEW.
      parameters: [*limit, *cursor]
      responses:
        "200":
          description: A page.
          content:
            application/json:
              schema:
                type: object
                required: [credentials, next_cursor]
                properties:
                  credentials: {type: array, items: {$ref: "#/components/schemas/Credential"}}
                  next_cursor: *nextCursor
        default: *error
  /v1/credentials/{id}:
    parameters: *id
    get:
      operationId: getCredential
      summary: Read a credential, by its id or its client id. Needs VIEW.
      responses:
        "200": {description: The credential., content: *credential}
        default: *error
    patch:
      operationId: changeCredential
      summary: Change a credential. Its admin tokens lose what it loses. Needs MANAGE, and all that it has before and after.
      requestBody:
        required: true
        content:
          application/json: &credentialChange {schema: {$ref: "#/components/schemas/CredentialChange"}}
          application/merge-patch+json: *credentialChange
      responses:
        "200": {description: "The credential, with a receipt.", content: *credential}
        "409": *oldReplica
        default: *error
    delete:
      operationId: deleteCredential
      summary: End a credential and its admin tokens. Needs MANAGE, and all that the credential has.
      responses: *receipt
  /v1/credentials/{id}/rotate:
    parameters: *id
    post:
      operationId: rotateCredential
      summary: Give a credential a new secret. Needs MANAGE, and all that the credential has.
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              description: Earlier secrets, and their admin tokens and sessions, live on for grace at most. It is 24h by default.
              properties: {grace: {$ref: "#/components/schemas/Duration"}}
      responses:
        "200":
          description: The credential, with its new secret, which is shown only here. It has a receipt unless the store failed just then.
          content: *credential
        "409": *oldReplica
        default: *error
  /v1/audit:
    get:
      operationId: listAuditEvents
      summary: Read who did what and when, newest first. Needs VIEW.
      parameters:
        - {name: actor, in: query, description: *who, schema: *filter}
        - {name: action, in: query, description: "Such as token.mint. An unknown one is a 422.", schema: *filter}
        - {name: target, in: query, description: "Exact. For a credential, its client id works too.", schema: *filter}
        - {name: since, in: query, description: The earliest time to include., schema: *time}
        - {name: until, in: query, description: The first time that is too late., schema: *time}
        - *limit
        - *cursor
      responses:
        "200":
          description: A page. With a filter it may be short, or empty, and still have a cursor.
          content:
            application/json:
              schema:
                type: object
                required: [events, next_cursor]
                properties:
                  events: {type: array, items: {$ref: "#/components/schemas/Event"}}
                  next_cursor: *nextCursor
        default: *error

  /v1/keys:
    get:
      operationId: listKeys
      summary: List the signing keys. Needs VIEW and no store.
      responses:
        "200":
          description: The ring.
          content:
            application/json:
              schema:
                type: object
                required: [keys]
                properties: {keys: {type: array, items: {$ref: "#/components/schemas/Key"}}}
        default: *error
    post:
      operationId: importKey
      summary: Import a private key. Needs VIEW, TRANSACT, MANAGE and VERIFY.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [key]
              properties:
                key: {type: string, description: PEM or a JWK.}
                immediate: &immediate {type: boolean, description: Sign with it before JWKS caches have had time to learn it.}
      responses: &newKey
        "201":
          description: The new key.
          content: {application/json: {schema: {$ref: "#/components/schemas/Key"}}}
        default: *error
  /v1/keys/rotate:
    post:
      operationId: rotateKey
      summary: Make a new signing key. Needs MANAGE and no store.
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                alg: {type: string, enum: [ES256, ES384, ES512, EdDSA, RS256]}
                immediate: *immediate
      responses: *newKey
  /v1/keys/{kid}:
    parameters: [{name: kid, in: path, required: true, schema: {type: string}}]
    delete:
      operationId: revokeKey
      summary: End every token that a key has signed. Needs MANAGE and no store.
      responses: *receipt

  /v1/feed:
    get:
      operationId: pollFeed
      summary: Wait for keys, revocations and changes, and acknowledge those up to the cursor. Needs VERIFY.
      parameters:
        - &feedVersion {name: version, in: query, schema: {type: integer, enum: [1, 2]}}
        - {name: id, in: query, description: The verifier's identity. A poll with none is not listed., schema: *label}
        - &run {name: run, in: query, description: Random for each process. A verifier with none is listed too., schema: *label}
        - {name: name, in: query, schema: *label}
        - name: max_version
          in: query
          description: >-
            The highest version of the feed that the verifier can follow. With neither this nor version at 2 or more,
            it gets version 1, which has no changes, and is listed as too_old.
          schema: {type: integer, minimum: 0, maximum: 65535}
        - {name: cursor, in: query, schema: *label}
        - {name: packed, in: query, description: Asks for revoked tokens in a shorter spelling., schema: {type: boolean}}
        - {name: unsaved, in: query, schema: {type: boolean}}
        - {name: trust, in: query, schema: *label}
        - {name: wait_ms, in: query, schema: {type: integer, minimum: 0, default: 5000}}
        - {name: max_staleness, in: query, schema: {type: integer, minimum: 0, default: 3600}}
      responses:
        "200":
          description: Lines of JSON, which docs/feed.md describes.
          content: &lines {application/x-ndjson: {schema: {type: string}}}
        default: *error
    delete:
      operationId: signOff
      summary: Take a verifier that has stopped off the list. Needs VERIFY.
      parameters:
        - *feedVersion
        - {name: id, in: query, required: true, description: The identity that the verifier polled with., schema: *label}
        - *run
      responses: &done
        "204": {description: Done.}
        default: *error
  /v1/usage:
    post:
      operationId: reportUsage
      summary: Report a verifier's counts. A repeated report counts once. Needs VERIFY.
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Report"}}}
      responses:
        "200":
          description: The fleet's hits on the rate-limited tokens.
          content:
            application/json:
              schema:
                type: object
                required: [totals]
                properties:
                  totals:
                    type: array
                    items:
                      type: object
                      required: [id, hits]
                      properties: {id: {type: string}, hits: {$ref: "#/components/schemas/Hits"}}
        default: *error
  /v1/verifiers:
    get:
      operationId: listVerifiers
      summary: List the verifiers that could be serving. Needs VIEW and no store.
      responses:
        "200":
          description: All of them.
          content:
            application/json:
              schema:
                type: object
                required: [verifiers]
                properties: {verifiers: {type: array, items: {$ref: "#/components/schemas/Verifier"}}}
        default: *error
  /v1/verifiers/{id}:
    parameters: *id
    delete:
      operationId: forgetVerifier
      summary: Stop naming a verifier that is gone for good in receipts. Needs MANAGE and no store.
      responses: *done

  /v1/sign-ins:
    get:
      operationId: listSignIns
      summary: List the people who are signed in to the console through single sign-on. Needs MANAGE.
      responses:
        "200":
          description: All that the audit log knows of, newest first.
          content: {application/json: {schema: {$ref: "#/components/schemas/SignIns"}}}
        default: *error
  /v1/sign-ins/{person}:
    parameters:
      - {name: person, in: path, required: true, schema: {type: string}, description: 'An address, or "sso:" and a subject.'}
    delete:
      operationId: endSignIns
      summary: End a person's sign-ins, or those for the caller's store if it has one. Needs MANAGE.
      responses:
        "200":
          description: They have ended, whether they were listed or not.
          content: {application/json: {schema: {$ref: "#/components/schemas/SignInsEnded"}}}
        default: *error

  /v1/backup:
    get:
      operationId: backup
      summary: Download a backup. Needs VIEW, TRANSACT, MANAGE and VERIFY.
      responses:
        "200":
          description: The file. The connection is broken if it cannot be finished.
          content: &archive {application/gzip: {schema: {type: string, format: binary}}}
        default: *error
  /v1/restore:
    post:
      operationId: restore
      summary: Merge a backup into the store. Needs VIEW, TRANSACT, MANAGE and VERIFY.
      requestBody: {required: true, content: *archive}
      responses:
        "200":
          description: >-
            Lines of JSON, each with the counts done and total. The last also has a receipt or an error; an answer
            with neither was cut short.
          content: *lines
        default: *error

  /v1/check:
    description: >-
      The gate judges the request that it is sent, whatever its method. The token is in X-Custom-Token, X-API-Key or
      Authorization. The original method and path are in the headers below and, if a path follows /v1/check, those of
      the request itself. All that are given must agree. If gate.audiences holds admin, the issuer's gate also takes a
      credential as Basic auth, and judges it as an admin token with all of its permissions. An edge does not.
    parameters:
      - {name: X-Forwarded-Method, in: header, schema: {type: string}}
      - {name: X-Forwarded-Uri, in: header, schema: {type: string}}
      - {name: X-Original-Method, in: header, schema: {type: string}}
      - {name: X-Original-URI, in: header, schema: {type: string}}
      - {name: X-Original-URL, in: header, schema: {type: string}}
    get: &check
      summary: Ask the gate about a request.
      security: [{customToken: []}, {apiKey: []}, {storefront: []}, {basic: []}, {}]
      responses:
        "200":
          description: The request may pass.
          headers:
            X-Token-Id: &identity {required: true, description: "Percent-encoded, and - for nothing.", schema: {type: string}}
            X-Token-Store: *identity
            X-Token-Subject: *identity
            X-Token-Env: *identity
            X-Token-Scopes: *identity
            X-Token-Parent: *identity
            X-RateLimit-Limit: &limited
              description: For a limited token, of whichever limit is nearer. Reset is in seconds.
              schema: {type: integer, minimum: 0}
            X-RateLimit-Remaining: *limited
            X-RateLimit-Reset: *limited
            X-Request-Id: *requestID
        default:
          description: A refusal.
          headers:
            X-Token-Error: {required: true, description: The error's code., schema: {type: string}}
            Retry-After: {schema: {type: integer}}
            X-RateLimit-Limit: *limited
            X-RateLimit-Remaining: *limited
            X-RateLimit-Reset: *limited
            WWW-Authenticate: {schema: {type: string}}
            X-Request-Id: *requestID
          content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    post: *check
    put: *check
    patch: *check
    delete: *check
  /healthz:
    get:
      operationId: liveness
      summary: Whether the process is alive.
      security: []
      responses: &health
        "200":
          description: It is.
          content:
            application/json:
              schema: {type: object, required: [status], properties: {status: {type: string, enum: [ok]}}}
        default: *error
  /readyz:
    get:
      operationId: readiness
      summary: Whether the process can check tokens.
      security: []
      responses: *health

  /.well-known/jwks.json:
    get:
      operationId: getJWKS
      summary: The public keys (RFC 7517).
      security: []
      responses:
        "200":
          description: The key set, which any origin may read.
          headers: &cached
            ETag: {required: true, schema: {type: string}}
            Cache-Control: {required: true, schema: {type: string}}
          content:
            application/json:
              schema: {type: object, required: [keys], properties: {keys: {type: array, items: {type: object}}}}
        "304": &unchanged {description: Unchanged since the ETag in If-None-Match.}
        default: *error
  /.well-known/oauth-authorization-server:
    get:
      operationId: getOAuthMetadata
      summary: The OAuth metadata (RFC 8414). If the issuer's URL has a path, that may also follow this one.
      security: []
      responses: &document
        "200":
          description: The document, which any origin may read.
          headers: *cached
          content: {application/json: {schema: {type: object}}}
        "304": *unchanged
        default: *error
  /.well-known/openid-configuration:
    get:
      operationId: getOpenIDConfiguration
      summary: The same metadata, for gateways that look for the JWKS only here.
      security: []
      responses: *document
  /openapi.json:
    get:
      operationId: getOpenAPI
      summary: This document.
      security: []
      responses: *document

  /oauth/token:
    post:
      operationId: issueAdminToken
      summary: Trade a credential's secret for an admin token (RFC 6749, section 4.4).
      security: &client [{basic: []}, {bearer: []}, {}]
      requestBody:
        required: true
        content:
          application/x-www-form-urlencoded:
            schema:
              type: object
              required: [grant_type]
              properties:
                grant_type: {type: string, enum: [client_credentials]}
                scope: {type: string, description: "Permissions, separated by spaces. By default, all of the credential's."}
                client_id: {type: string}
                client_secret: &clientSecret {type: string, description: "With client_id, in place of Authorization."}
      responses:
        "200":
          description: The admin token.
          content:
            application/json:
              schema:
                type: object
                required: [access_token, token_type, expires_in, scope]
                properties:
                  access_token: {type: string}
                  token_type: &bearer {type: string, enum: [Bearer]}
                  expires_in: {type: integer}
                  scope: {type: string}
        default: &oauthError {$ref: "#/components/responses/OAuthError"}
  /oauth/introspect:
    post:
      operationId: introspect
      summary: Check a token's signature, time, revocation and suspension (RFC 7662). It counts nothing. Needs VERIFY.
      security: *client
      requestBody: &tokenForm
        required: true
        content:
          application/x-www-form-urlencoded:
            schema:
              type: object
              required: [token]
              properties:
                token: {type: string}
                token_type_hint: {type: string, description: Ignored.}
                client_id: {type: string}
                client_secret: *clientSecret
      responses:
        "200":
          description: Whether the token is active and, if so, its claims, with the values in force.
          content:
            application/json:
              schema:
                type: object
                required: [active]
                properties:
                  <<: *claims
                  active: {type: boolean}
                  token_type: *bearer
                  client_id: {type: string, description: Of an admin token's credential.}
        default: *oauthError
  /oauth/revoke:
    post:
      operationId: revokeByOAuth
      summary: Revoke a token (RFC 7009). Needs TRANSACT, unless it is the credential's own admin token.
      security: *client
      requestBody: *tokenForm
      responses:
        "200":
          description: The token is revoked, or unknown.
          headers:
            X-Revocation-Pending: {description: The verifiers that may lack the revocation., schema: {type: string}}
        default: *oauthError

components:
  securitySchemes:
    basic: {type: http, scheme: basic, description: A credential's client id and secret.}
    bearer: {type: http, scheme: bearer, description: "A credential's secret, or an admin token."}
    oauth:
      type: oauth2
      flows:
        clientCredentials:
          tokenUrl: /oauth/token
          scopes:
            VIEW: Read tokens, usage, credentials, keys, verifiers and the audit log.
            TRANSACT: Mint, change, suspend, rotate and revoke tokens. It includes DERIVE.
            MANAGE: Create, change, rotate and delete credentials. Rotate and revoke keys.
            VERIFY: Follow the feed, report usage, verify and introspect.
            DERIVE: Derive tokens, and nothing else.
    customToken: {type: apiKey, in: header, name: X-Custom-Token}
    apiKey: {type: apiKey, in: header, name: X-API-Key}
    storefront: {type: http, scheme: bearer, bearerFormat: JWT, description: The token that the gate is to judge.}

  parameters:
    Limit: {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 500, default: 50}}
    Cursor: {name: cursor, in: query, description: The next_cursor of the page before., schema: {type: string}}
    IdempotencyKey:
      name: Idempotency-Key
      in: header
      description: >-
        Any text that is new for each request, such as a UUID. For 24 hours, the same request with the same key from
        the same credential gives the same token again, on any replica.
      schema: {type: string}

  headers:
    RequestID: {required: true, description: "Names the request in the log and the audit log.", schema: {type: string, maxLength: 128}}
    ETag: {required: true, description: "For If-Match. It moves with each change, and not with usage or a store's suspension.", schema: {type: string}}
    Challenge:
      description: >-
        On a 401, and on a 403 for a missing permission. That has error="insufficient_scope", and in scope the
        permissions that are needed (RFC 6750).
      schema: {type: string}

  responses:
    Error:
      description: >-
        400 bad_request, 401 unauthorized, 403 forbidden, 404 not_found, 409 conflict, 412 precondition_failed,
        413 too_large, 422 validation_error or 503 unavailable.
      headers: &failed
        X-Request-Id: *requestID
        WWW-Authenticate: {$ref: "#/components/headers/Challenge"}
      content: *failure
    AboveCeiling:
      description: The credential lacks a permission, or the token's scopes or lifetime would be above its ceiling.
      headers: *failed
      content: *failure
    TooMany:
      description: The credential has used up its ceiling's mints_per_minute. The code is rate_limited.
      headers:
        Retry-After: {required: true, description: The seconds until there is room., schema: {type: integer, minimum: 1}}
        X-Request-Id: *requestID
      content: *failure
    OAuthError:
      description: An error of RFC 6749, section 5.2.
      headers: *failed
      content:
        application/json:
          schema:
            type: object
            required: [error, error_description]
            properties:
              error:
                type: string
                enum: [invalid_request, invalid_client, invalid_scope, unsupported_grant_type, insufficient_scope,
                  temporarily_unavailable, server_error]
              error_description: {type: string}

  schemas:
    Error:
      type: object
      required: [error]
      properties:
        error:
          type: object
          required: [code, message, details]
          properties:
            code: {type: string}
            message: {type: string}
            details:
              type: object
              properties:
                fields: {type: object, description: Why each bad field of a 422 is bad., additionalProperties: {type: string}}
                have_scopes: *strings
                required_scope: {type: string}
    TextOrInteger:
      oneOf: [{type: string, minLength: 1, maxLength: 255}, {type: integer}]
    Scope:
      description: In place of scopes. A list, or one text with spaces between the scopes.
      oneOf: [*strings, {type: string}]
    Warnings:
      description: >-
        What was doubtful in the request, each after the name of its field. Only in the answer to that
        request, and absent if there are none. With the setting strict, each is a bad field of a 422 instead, unless
        the request is not at fault, as when verifiers are too old for the token, or it is a revocation.
      type: array
      minItems: 1
      items: {type: string}
    Duration:
      description: Seconds, or text such as 90s, 12h, 30d, 2w or 1y.
      oneOf: [{type: number, minimum: 0}, {type: string}]
    Mint:
      type: object
      additionalProperties: false
      properties:
        store_id: *text
        name: *label
        subject: *text
        audience: {type: string, default: storefront}
        env: *env
        scopes: &list {type: array, maxItems: 100, items: {type: string}}
        scope: *scope
        allowed_origins: *list
        allowed_ips: *list
        rate_limit_per_minute: &perMinute {type: integer, format: int64, minimum: 1, maximum: 1000000000}
        caller_limit_per_minute:
          <<: *perMinute
          description: For each subject of a derived token, and otherwise for each address. Each verifier counts for itself.
        ttl: {$ref: "#/components/schemas/Duration"}
        expires_at: *time
        not_before: *time
        cfg: {type: object, description: "Any object, nested at most 8 deep."}
        alg: {type: string, description: "The signing key's, or an HS one if hs_secret is set."}
    Change:
      type: object
      additionalProperties: false
      minProperties: 1
      description: >-
        A field that is left out stays. An empty list or a null limit lifts that restriction, with a warning. Scopes,
        store, subject and expiry cannot change.
      properties:
        name: *label
        allowed_origins: *list
        allowed_ips: *list
        rate_limit_per_minute: &perMinuteOrNull
          <<: *perMinute
          nullable: true
        caller_limit_per_minute: *perMinuteOrNull
        suspended: {type: boolean, description: "The token's own suspension, and not its store's."}
    Derive:
      type: object
      additionalProperties: false
      description: >-
        The subject must be the parent's own, if that is not its store. The ttl is 15m by default and at most
        max_derived_ttl, and is cut to the parent's end. Store, audience, environment, origins, addresses and limits
        are the parent's.
      required: [subject]
      properties:
        subject: *text
        scopes:
          <<: *list
          description: Some of the parent's. By default, all of them.
        scope: *scope
        ttl: {$ref: "#/components/schemas/Duration"}
        cfg: {type: object, description: Members to add to the parent's. None may override one of those.}
    Derived:
      type: object
      required: [id, token, parent, subject, scopes, expires_at]
      properties:
        id: {type: string, description: The token's jti. No route takes it.}
        token: {type: string, maxLength: 7000}
        parent: {type: string}
        subject: {type: string}
        scopes: *strings
        expires_at: *time
        warnings: &warnings {$ref: "#/components/schemas/Warnings"}
    Token:
      type: object
      required: [id, status, suspended, store_suspended, store_id, name, subject, audience, env, scopes, allowed_origins, allowed_ips,
        rate_limit_per_minute, caller_limit_per_minute, cfg, alg, kid, suffix, created_at, created_by, not_before,
        expires_at, usage_count, last_used_at, derived_count]
      properties:
        id: {type: string}
        token: {type: string, maxLength: 7000, description: Only in the answer that mints it.}
        status: *status
        suspended: {type: boolean, description: The token's own suspension.}
        store_suspended: {type: boolean, description: Its store's. Either makes an active token's status suspended.}
        store_id: {type: string}
        name: {type: string}
        subject: {type: string}
        audience: {type: string}
        env: *env
        scopes: *strings
        allowed_origins: *strings
        allowed_ips: *strings
        rate_limit_per_minute: &integerOrNull {type: integer, format: int64, nullable: true}
        caller_limit_per_minute: *integerOrNull
        cfg: {type: object, nullable: true}
        alg: {type: string}
        kid: {type: string}
        suffix: {type: string, description: The token's last four characters.}
        created_at: *time
        created_by:
          type: string
          nullable: true
          description: Who minted it, or made it by a rotation. A credential's id, root, or a person. Null if that is not known.
        not_before: &timeOrNull {type: string, format: date-time, nullable: true}
        expires_at: *time
        ends_at: {type: string, format: date-time, description: When a rotated token's grace period ends.}
        usage_count: *integer
        last_used_at: *timeOrNull
        derived_count: {type: integer, format: int64, description: "How many tokens were derived from it, about a second ago."}
        usage_unknown: {type: boolean, description: "If true, usage_count, last_used_at and derived_count could not be read, and are 0 or null."}
        api: {type: string, description: The compatible API that minted it.}
        rotated_from: {type: string}
        replaced_by: {type: string, description: The token that a rotation made of this one. Lists leave it out.}
        receipt: {$ref: "#/components/schemas/Receipt"}
        warnings: *warnings
    Usage:
      type: object
      required: [count, refused, last_used_at, days, refused_by, refused_origins]
      properties:
        count: *integer
        refused: *integer
        last_used_at: *timeOrNull
        days:
          type: array
          items:
            type: object
            required: [date, count, refused]
            properties: {date: {type: string, format: date}, count: *integer, refused: *integer}
        refused_by: &refusedBy
          type: object
          description: The refusals with each code. They may add up to less than refused.
          additionalProperties: *integer
        refused_origins: &refusedOrigins
          type: array
          description: >-
            Up to 20 origins that were most often refused, each at least count times, most frequent first. "(none)"
            stands for no origin, and "(invalid)" for text that is not fit to keep. Anyone can send any origin.
          items: {type: object, required: [origin, count], properties: {origin: {type: string}, count: *integer}}
    Receipt:
      type: object
      required: [confirmed, pending]
      properties: &receiptMembers
        confirmed: {type: integer, description: "How many verifiers, replicas included, honour it from now on."}
        pending: {type: array, items: {type: string}, description: The names of those that may not.}
    Revoked:
      type: object
      required: [confirmed, pending]
      properties:
        <<: *receiptMembers
        matched:
          type: boolean
          description: >-
            Only for a store, a subject or a creator. Whether any token, active or not, is known to fall under it. While
            a store has derived tokens, it is true for any subject.
        revoked: {type: integer, description: Only for a creator. How many live tokens it has ended.}
        warnings: *warnings
    Ceiling:
      type: object
      nullable: true
      additionalProperties: false
      description: What bounds the tokens that a credential mints, derives or makes by a rotation. An absent part bounds nothing.
      properties:
        scopes:
          <<: *list
          description: The scopes that a token may have. An empty list allows none.
        max_ttl: {$ref: "#/components/schemas/Duration"}
        mints_per_minute:
          <<: *perMinute
          description: Mints, rotations and derivations in any minute, on all replicas together.
    CredentialChange:
      type: object
      additionalProperties: false
      minProperties: 1
      description: A field that is left out stays. A ceiling replaces the whole ceiling, and an empty one lifts it.
      properties: {name: *label, permissions: *permissions, ceiling: *ceiling}
    SignIn:
      type: object
      required: [id, person, store_id, created_at, expires_at]
      properties:
        id: {type: string}
        person: {type: string}
        store_id: {type: string, nullable: true}
        created_at: *time
        expires_at: *time
    SignIns:
      type: object
      required: [sign_ins]
      properties:
        sign_ins: {type: array, items: {$ref: "#/components/schemas/SignIn"}}
    SignInsEnded:
      type: object
      required: [confirmed, pending, ended]
      properties:
        <<: *receiptMembers
        ended: {type: integer, description: How many of them were listed.}
        warnings: *warnings
    Credential:
      type: object
      required: [id, client_id, name, permissions, store_id, ceiling, created_at, updated_at, last_used_at]
      properties:
        id: {type: string}
        client_id: {type: string}
        client_secret: {type: string, description: Only in the answer that creates or rotates it.}
        name: {type: string}
        permissions: *permissions
        store_id: {type: string, nullable: true}
        ceiling: *ceiling
        created_at: *time
        updated_at: {type: string, format: date-time, description: "The time of its latest change or rotation, or else created_at."}
        last_used_at:
          <<: *timeOrNull
          description: When a replica last took its secret, or one of its admin tokens or sessions for an admin's request.
        old_secret_ends_at: {type: string, format: date-time, description: "When a rotation's grace period ends, while it lasts."}
        receipt: {$ref: "#/components/schemas/Receipt"}
        warnings: *warnings
    Key:
      type: object
      required: [kid, alg, state, created_at, signs_from, last_token_expires_at]
      properties:
        kid: {type: string}
        alg: {type: string}
        state: {type: string, enum: [next, signing, retired, revoked]}
        created_at: *time
        signs_from: *time
        last_token_expires_at: *timeOrNull
    Verifier:
      type: object
      required: [id, name, kind, state, lag, last_contact, too_old]
      properties:
        id: {type: string}
        name: {type: string}
        kind: {type: string, enum: [replica, edge]}
        state: {type: string, enum: [current, behind, silent]}
        lag: {type: number, description: The age in seconds of the oldest event that it has not acknowledged.}
        last_contact: *time
        too_old: {type: boolean, description: "It honours no change or suspension, and may refuse derived tokens and those with a caller limit."}
    Event:
      type: object
      required: [id, time, actor, action]
      properties:
        id: {type: string}
        time: *time
        actor: {type: string, description: "A client id, or a person."}
        action:
          type: string
          description: >-
            What was done. For tokens, it is token.mint, token.change, token.suspend, token.resume, token.rotate or
            token.revoke; for many at once, store.suspend, store.resume, store.revoke, subject.revoke or
            creator.revoke; for credentials, credential.create, credential.change, credential.rotate or credential.delete.
        store_id: {type: string}
        target: {type: string}
        detail: {type: string, description: "For a change, each field's old and new value, as in rate_limit_per_minute: 600 to null."}
        request_id: {type: string, description: The X-Request-Id of the request that did it.}
    Report:
      type: object
      required: [stream, seq]
      properties:
        stream: {type: string, minLength: 1, maxLength: 64}
        seq: {type: integer, format: int64, minimum: 1}
        counts:
          type: array
          items:
            type: object
            required: [id, day]
            properties:
              id: {type: string}
              day: {type: integer, description: UTC days since the Unix epoch.}
              accepted: *integer
              refused: *integer
              last_used: *integer
              derived: {type: integer, format: int64, description: How many tokens a replica has derived from this one.}
              refused_by: *refusedBy
              refused_origins: *refusedOrigins
              hits: {$ref: "#/components/schemas/Hits"}
              since: *integer
    Hits:
      type: array
      description: n acceptances in each Unix second t.
      items: {type: object, required: [t, "n"], properties: {t: *integer, "n": *integer}}
