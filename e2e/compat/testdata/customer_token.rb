# Reads a customer token with the shared secret, and prints some of its claims.
require "jwt"

token, secret = ARGV
begin
  claims, = JWT.decode(token, secret, true, algorithm: "HS256", aud: "customer-v1", verify_aud: true)
  cfg = claims["cfg"].values_at("customer_id", "account_ids", "provision_gateway_id")
  puts [claims["sub"], *cfg.map(&:inspect)].join(" ")
rescue JWT::VerificationError
  puts "wrong signature"
end
