apiVersion: v2
name: mintmark
description: Mints signed tokens, and checks them offline with live revocation.
type: application
version: 0.1.0
appVersion: 0.1.0
# The pods wait before they stop with the sleep action, as the image has no shell.
kubeVersion: ">=1.30.0-0"
keywords: [jwt, tokens, authentication, revocation]
