//go:build unix

package chart

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	monitoringv1 "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	appsv1 "k8s.io/api/apps/v1"
	autoscalingv2 "k8s.io/api/autoscaling/v2"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/util/validation"
	"sigs.k8s.io/yaml"
)

type kinds map[string]int

func TestModes(t *testing.T) {
	t.Parallel()
	for name, mode := range map[string]struct {
		args []string
		want kinds
	}{
		"default":   {nil, kinds{"Deployment": 1, "ConfigMap": 1, "Service": 2, "Pod": 1, "PersistentVolumeClaim": 1}},
		"own claim": {[]string{"--set=persistence.existingClaim=mine"}, kinds{"Deployment": 1, "ConfigMap": 1, "Service": 2, "Pod": 1}},
		"edge":      {[]string{withEdge}, kinds{"Deployment": 2, "ConfigMap": 2, "Service": 4, "Pod": 1, "PersistentVolumeClaim": 1}},
		"redis":     {[]string{withRedis}, kinds{"Deployment": 1, "ConfigMap": 1, "Service": 2, "Pod": 1}},
		"everything": {[]string{everything}, kinds{
			"Deployment": 2, "ConfigMap": 2, "Service": 4, "Pod": 1, "Ingress": 2, "NetworkPolicy": 2,
			"HorizontalPodAutoscaler": 2, "PodDisruptionBudget": 2, "ServiceMonitor": 2, "PrometheusRule": 1,
		}},
	} {
		t.Run(name, func(t *testing.T) {
			if out, problems, err := helm(t, append([]string{"lint", "--strict", chart}, mode.args...)...); err != nil {
				t.Errorf("helm lint: %v\n%s%s", err, out, problems)
			}
			r, got := render(t, mode.args...), kinds{}
			for _, object := range r {
				got[object.GetObjectKind().GroupVersionKind().Kind]++
			}
			if !maps.Equal(got, mode.want) {
				t.Errorf("rendered %v, want %v", got, mode.want)
			}
			for _, d := range all[*appsv1.Deployment](r) {
				checkLockedDown(t, d.Name, d.Spec.Template)
				checkLifeCycle(t, r, d)
			}
			test := all[*corev1.Pod](r)[0]
			checkLockedDown(t, test.Name, corev1.PodTemplateSpec{ObjectMeta: test.ObjectMeta, Spec: test.Spec})
		})
	}
}

func is(setting *bool, want bool) bool { return setting != nil && *setting == want }

// settings are those of a ConfigMap that the tests look at.
type settings struct {
	Issuer string `json:"issuer"`
	Drain  string `json:"drain"`
	Strict bool   `json:"strict"`
}

func settingsOf(t *testing.T, r release, name string) (s settings) {
	t.Helper()
	if err := yaml.Unmarshal([]byte(named[*corev1.ConfigMap](t, r, name).Data["mintmark.yaml"]), &s); err != nil {
		t.Fatal(err)
	}
	return s
}

func checkLifeCycle(t *testing.T, r release, d *appsv1.Deployment) {
	t.Helper()
	pod := d.Spec.Template.Spec
	c := pod.Containers[0]
	if c.LivenessProbe.HTTPGet.Path != "/healthz" || c.ReadinessProbe.HTTPGet.Path != "/readyz" {
		t.Errorf("%s: liveness is %v and readiness %v", d.Name, c.LivenessProbe.HTTPGet, c.ReadinessProbe.HTTPGet)
	}
	drain, err := time.ParseDuration(settingsOf(t, r, d.Name).Drain)
	if err != nil {
		t.Fatal(err)
	}
	if stop := c.Lifecycle.PreStop.Sleep.Seconds + int64(drain.Seconds()) + 4; *pod.TerminationGracePeriodSeconds <= stop {
		t.Errorf("%s is killed after %d s, but may need %d s to stop", d.Name, *pod.TerminationGracePeriodSeconds, stop)
	}
	if slices.ContainsFunc(c.VolumeMounts, func(m corev1.VolumeMount) bool { return m.SubPath+m.SubPathExpr != "" }) {
		t.Errorf("%s has a mount with a subPath, which is never updated", d.Name)
	}
	claims := slices.ContainsFunc(pod.Volumes, func(v corev1.Volume) bool { return v.PersistentVolumeClaim != nil })
	if recreates := d.Spec.Strategy.Type == appsv1.RecreateDeploymentStrategyType; recreates != claims {
		t.Errorf("%s: strategy %s, with a claim: %t", d.Name, d.Spec.Strategy.Type, claims)
	}
}

func TestObjectsFindTheirOwnPods(t *testing.T) {
	t.Parallel()
	r := render(t, everything)
	pods := map[string]labels.Set{"test": all[*corev1.Pod](r)[0].Labels}
	for _, d := range all[*appsv1.Deployment](r) {
		pods[d.Name] = d.Spec.Template.Labels
	}
	for _, name := range []string{issuerName, edgeName} {
		d, ops := named[*appsv1.Deployment](t, r, name), named[*corev1.Service](t, r, name+"-ops")
		policy := named[*networkingv1.NetworkPolicy](t, r, name).Spec
		for kind, selector := range map[string]labels.Set{
			"Deployment":          d.Spec.Selector.MatchLabels,
			"Service":             named[*corev1.Service](t, r, name).Spec.Selector,
			"ops Service":         ops.Spec.Selector,
			"PodDisruptionBudget": named[*policyv1.PodDisruptionBudget](t, r, name).Spec.Selector.MatchLabels,
			"NetworkPolicy":       policy.PodSelector.MatchLabels,
		} {
			for pod, podLabels := range pods {
				if got := selector.AsSelector().Matches(podLabels); got != (pod == name) {
					t.Errorf("the %s of %s selects the pods of %s: %t", kind, name, pod, got)
				}
			}
		}
		for _, rule := range policy.Ingress {
			for pod, podLabels := range pods {
				if !labels.SelectorFromSet(rule.From[0].PodSelector.MatchLabels).Matches(podLabels) {
					t.Errorf("%s may not reach port %s of %s", pod, rule.Ports[0].Port, name)
				}
			}
		}
		monitor := named[*monitoringv1.ServiceMonitor](t, r, name).Spec
		if !labels.SelectorFromSet(monitor.Selector.MatchLabels).Matches(labels.Set(ops.Labels)) || monitor.Endpoints[0].Port != ops.Spec.Ports[0].Name {
			t.Errorf("the ServiceMonitor of %s misses its Service", name)
		}
		backend := named[*networkingv1.Ingress](t, r, name).Spec.Rules[0].HTTP.Paths[0].Backend.Service
		if backend.Name != name || backend.Port.Name != named[*corev1.Service](t, r, name).Spec.Ports[0].Name {
			t.Errorf("the Ingress of %s leads to %v", name, backend)
		}
		if target := named[*autoscalingv2.HorizontalPodAutoscaler](t, r, name).Spec.ScaleTargetRef.Name; target != name || d.Spec.Replicas != nil {
			t.Errorf("the autoscaler of %s scales %s, and must be alone in that", name, target)
		}
	}
}

func TestEdgeSeesOnlyItsOwnSecrets(t *testing.T) {
	t.Parallel()
	for values, want := range map[string][]string{
		withEdge:   {"verify_secret"},
		everything: {"hs_secret", "previous_hs_secrets", "verify_secret"},
	} {
		pod := named[*appsv1.Deployment](t, render(t, values), edgeName).Spec.Template.Spec
		var got []string
		for _, e := range pod.Containers[0].Env {
			if e.ValueFrom != nil && e.ValueFrom.SecretKeyRef != nil {
				got = append(got, e.ValueFrom.SecretKeyRef.Key)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: the edge reads %v, want %v", values, got, want)
		}
		mounts := slices.ContainsFunc(pod.Volumes, func(v corev1.Volume) bool { return v.Secret != nil || v.PersistentVolumeClaim != nil })
		if mounts || len(pod.Containers[0].EnvFrom) > 0 {
			t.Errorf("%s: the edge is given a whole Secret, or the issuer's volume", values)
		}
	}
}

func TestChangedSettingsRollOutWhoeverReadsThem(t *testing.T) {
	t.Parallel()
	before := render(t, withEdge)
	for change, want := range map[string][]string{
		"--set=config.leeway=5s":          {issuerName, edgeName},
		"--set=config.keys.alg=EdDSA":     {issuerName},
		"--set=edge.config.gate.env=live": {edgeName},
		"--set=edge.replicaCount=5":       nil,
	} {
		after := render(t, withEdge, change)
		var got []string
		for _, name := range []string{issuerName, edgeName} {
			was, now := named[*appsv1.Deployment](t, before, name), named[*appsv1.Deployment](t, after, name)
			if was.Spec.Template.String() != now.Spec.Template.String() {
				got = append(got, name)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s rolls out %v, want %v", change, got, want)
		}
	}
}

func TestIssuerURL(t *testing.T) {
	t.Parallel()
	const ingress = "ingress.enabled=true,ingress.host=auth.example.com"
	for values, want := range map[string]string{
		"service.port=8000":                        "http://shop-mintmark.auth.svc:8000",
		"config.tls.cert_file=/tls/tls.crt":        "https://shop-mintmark.auth.svc:8080",
		ingress:                                    "http://auth.example.com",
		ingress + ",ingress.tlsSecret=tls":         "https://auth.example.com",
		ingress + ",issuer=https://id.example.com": "https://id.example.com",
	} {
		if got := settingsOf(t, render(t, "--set="+values), issuerName).Issuer; got != want {
			t.Errorf("%s: issuer is %s, want %s", values, got, want)
		}
	}
}

func TestAwkwardReleaseNames(t *testing.T) {
	t.Parallel()
	for _, name := range []string{strings.Repeat("a", 53), "mintmark", "shop.eu", "true"} {
		seen := map[string]bool{}
		for _, object := range renderAs(t, name, chart, everything) {
			o := object.(metav1.Object)
			id := object.GetObjectKind().GroupVersionKind().Kind + " " + o.GetName()
			if problems := validation.IsDNS1035Label(o.GetName()); problems != nil || seen[id] || o.GetNamespace() != namespace {
				t.Errorf("release %s: %s in %q is repeated, misplaced or misnamed: %v", name, id, o.GetNamespace(), problems)
			}
			seen[id] = true
		}
	}
}

func TestImpossibleValues(t *testing.T) {
	t.Parallel()
	const redis, edge = "existingSecret=s,redis.enabled=true,", "existingSecret=s,edge.enabled=true,"
	for values, want := range map[string][]string{
		"replicaCount=3":                      {"replicaCount is 3", "set redis.enabled=true"},
		"autoscaling.enabled=true":            {"autoscaling.enabled needs redis.enabled"},
		"config.redis.prefix=shop":            {"config.redis has no effect"},
		"redis.enabled=true":                  {"redis.enabled needs existingSecret"},
		"edge.enabled=true":                   {"edge.enabled needs existingSecret"},
		"ingress.enabled=true,config.name=a":  {"ingress.enabled needs ingress.host", "config.name is set by the chart"},
		"config.master_key=x":                 {"config.master_key would put a secret in a ConfigMap"},
		"config.sso.client_secret=x":          {"config.sso.client_secret would put a secret", "needs issuer, client_id and roles", "sso_client_secret", "send browsers back"},
		"config.keys.alg=HS256":               {"config.keys.alg needs existingSecret"},
		"config.gate.upstream=http://cart":    {"no effect without edge.enabled"},
		"edge.ingress.enabled=true":           {"no effect without edge.enabled"},
		"fullnameOverride=1shop":              {"fullnameOverride"},
		"service.externalTrafficPolicy=Local": {"service.externalTrafficPolicy needs service.type NodePort or LoadBalancer"},
		"service.externalTrafficPolicy=local": {"/service/externalTrafficPolicy"},
		"config=null":                         {"missing property 'config'"},
		"replicas=2":                          {"replicas"},
		"service.port=70000":                  {"/service/port"},
		"issuer=auth.example.com":             {"/issuer"},
		redis + "config.redis.url=redis://r":  {"config.redis.url would put a secret"},
		redis + "persistence.existingClaim=c": {"persistence.existingClaim is for the embedded store"},
		edge + "edge.config.listen=80":        {"edge.config.listen is set by the chart: use edge.service.port"},
		edge + "config.keys.alg=HS256":        {"set edge.acceptHS=true"},

		edge + "edge.autoscaling.enabled=true,edge.autoscaling.minReplicas=30": {"edge.autoscaling.minReplicas must not exceed"},
		edge + "edge.service.externalTrafficPolicy=Cluster":                    {"needs edge.service.type"},
		"networkPolicy.ingressController[0].namespace=nginx":                   {"'namespace'"},
		redis + "autoscaling.enabled=true,resources=null":                      {"needs resources.requests.cpu"},
	} {
		_, problems, err := helm(t, "template", "shop", chart, "--set", values)
		for _, phrase := range want {
			if err == nil || !strings.Contains(problems, phrase) {
				t.Errorf("%s: want a failure that says %q, got %v\n%s", values, phrase, err, problems)
			}
		}
	}
}
