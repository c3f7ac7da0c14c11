# One Deployment and one Service for each group of zones. Of a Deployment's two pods, one owns the zones and the other
# stands by. A standby is not ready, so the Service leads to the owner, and 1/2 ready is the healthy state.
apiVersion: v1
kind: List
items:
  - apiVersion: apps/v1
    kind: Deployment
    metadata:
      name: twin-lines
    spec:
      <<: &pair
        replicas: 2
        # A rolling update would wait for ever for a standby to be ready. The broker keeps the events meanwhile.
        strategy: { type: Recreate }
        progressDeadlineSeconds: 2147483647 # none, for the same reason
      selector:
        matchLabels: &lines { app.kubernetes.io/name: twin, app.kubernetes.io/instance: lines }
      template:
        metadata:
          labels: *lines
          annotations: { twin/zones: "sorter,parcels,grocery" }
        spec: &pod
          automountServiceAccountToken: false
          enableServiceLinks: false # they would add TWIN_* variables
          securityContext:
            runAsNonRoot: true
            fsGroup: 10001
            seccompProfile: { type: RuntimeDefault }
          topologySpreadConstraints:
            - maxSkew: 1
              topologyKey: kubernetes.io/hostname
              whenUnsatisfiable: ScheduleAnyway
              labelSelector:
                matchLabels: { app.kubernetes.io/name: twin }
              matchLabelKeys: [app.kubernetes.io/instance]
          containers:
            - name: twin
              image: warehouse-twin:0.1.0
              args: [run, /etc/twin/site.toml]
              envFrom:
                - configMapRef: { name: twin }
                - secretRef: { name: twin } # TWIN_TOKEN, TWIN_BROKER_PASSWORD and PGPASSWORD
              env:
                - name: TWIN_ZONES
                  valueFrom:
                    fieldRef: { fieldPath: "metadata.annotations['twin/zones']" }
              ports:
                - { name: http, containerPort: 9464 }
              startupProbe:
                httpGet: { path: /healthz, port: http }
                periodSeconds: 2
                failureThreshold: 90
              livenessProbe:
                httpGet: { path: /healthz, port: http }
                timeoutSeconds: 5
              readinessProbe:
                httpGet: { path: /readyz, port: http }
                periodSeconds: 2
                timeoutSeconds: 2
              resources:
                requests: { cpu: 500m, memory: 512Mi }
                limits: { memory: 1Gi }
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: { drop: [ALL] }
              volumeMounts:
                - { name: site, mountPath: /etc/twin, readOnly: true }
                - { name: home, mountPath: /var/lib/twin }
                - { name: tmp, mountPath: /tmp }
          volumes:
            - { name: site, configMap: { name: twin-site } }
            - { name: home, emptyDir: {} }
            - { name: tmp, emptyDir: {} }

  - apiVersion: v1
    kind: Service
    metadata:
      name: twin-lines
    spec:
      selector: *lines
      ports: &ports
        - { name: http, port: 9464, targetPort: http }

  - apiVersion: apps/v1
    kind: Deployment
    metadata:
      name: twin-stations
    spec:
      <<: *pair
      selector:
        matchLabels: &stations { app.kubernetes.io/name: twin, app.kubernetes.io/instance: stations }
      template:
        metadata:
          labels: *stations
          annotations: { twin/zones: "aisles,boxing,dock,packing,goods-to-person,racks" }
        spec: *pod

  - apiVersion: v1
    kind: Service
    metadata:
      name: twin-stations
    spec:
      selector: *stations
      ports: *ports
