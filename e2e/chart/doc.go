// Package chart tests the Helm chart with no cluster: it renders the chart,
// decodes it into the Kubernetes types, and runs its pods as processes.
package chart
