# Each alert's `action` says what to do. `team` is who should hear of it: the floor or the on-call engineer.
# Zone alerts drop the `instance` label, so that one stays the same alert when a standby takes over.
groups:
  - name: twin-floor
    rules:
      # The odds come from a few dozen runs and flicker, hence the wait.
      - alert: TwinCutoffAtRisk
        expr: min by (site, flow) (twin_on_time_probability_ratio) < 0.5
        for: 3m
        labels: { severity: critical, team: floor }
        annotations:
          summary: "The next cut-off of {{ $labels.site }}/{{ $labels.flow }} will probably have late orders"
          action: The live page names the bottleneck and what to do. If nothing helps, tell shipping.

      - alert: TwinZoneOverloaded
        expr: min by (site, zone) (twin_stable) == 0
        for: 5m
        labels: { severity: critical, team: floor }
        annotations:
          summary: "{{ $labels.site }}/{{ $labels.zone }} gets work faster than it can do it"
          action: Follow the zone's open decision on the live page. If it has none, add capacity or hold orders back.

      - alert: TwinOrdersAtRisk
        expr: max by (site, zone) (twin_orders_at_risk) > 0
        for: 5m
        labels: { severity: warning, team: floor }
        annotations:
          summary: "Orders that may miss their due time in {{ $labels.site }}/{{ $labels.zone }}: {{ $value }}"
          action: The zone's live page lists them. Expedite them, or tell shipping.

      - alert: TwinRobotStopped
        expr: max by (site, zone) (twin_stopped_robots) > 0
        for: 5m
        labels: { severity: warning, team: floor }
        annotations:
          summary: "Robots stopped in {{ $labels.site }}/{{ $labels.zone }}: {{ $value }}"
          action: The zone's live page names each with its reason. Get it running again, or send its work elsewhere.

  - name: twin-data
    rules:
      # A daemon that is not ready hears no zone, and has an alert of its own.
      - alert: TwinZoneSilent
        expr: max by (site, zone) (twin_zone_silent and on (job, instance) twin_ready == 1) == 1
        for: 1m
        labels: { severity: warning, team: on-call }
        annotations:
          summary: "No events from {{ $labels.site }}/{{ $labels.zone }}"
          action: >-
            If the zone is working, check its publishers and that the broker's ACL lets the twin read their topics.
            If such pauses are normal, raise silent_seconds in the site file.

      - alert: TwinMessagesRejected
        expr: sum by (site, zone) (increase(twin_events_total{outcome="rejected"}[10m])) > 0
        labels: { severity: warning, team: on-call }
        annotations:
          summary: "Messages for {{ $labels.site }}{{ with $labels.zone }}/{{ . }}{{ end }} are being rejected"
          action: Read the reasons at /api/v1/rejects, mend the publisher or the mapping, and try it with twin check.

      # A gap closes again when a late event fills it, hence the wait.
      - alert: TwinEventsMissing
        expr: max by (site, zone) (twin_sequence_gaps - min_over_time(twin_sequence_gaps[30m])) > 0
        for: 2m
        labels: { severity: critical, team: on-call }
        annotations:
          summary: "Events that never arrived from {{ $labels.site }}/{{ $labels.zone }}: {{ $value }}"
          action: >-
            Look for dropped messages in the broker's log, and check its max_queued_messages.
            Publish the period's events again; those already stored count as duplicates.

      - alert: TwinSessionLost
        expr: increase(twin_sessions_lost_total[30m]) > 0
        labels: { severity: critical, team: on-call }
        annotations:
          summary: "The broker forgot the session of {{ $labels.instance }}, so events may be lost"
          action: >-
            Turn on the broker's persistence. Publish the events of the outage again;
            those already stored count as duplicates.

      - alert: TwinLimitReached
        expr: sum by (site, zone, cause) (increase(twin_repairs_total{cause=~".+_overflow"}[10m])) > 0
        labels: { severity: warning, team: on-call }
        annotations:
          summary: "{{ $labels.site }}/{{ $labels.zone }} has more than the twin will track: {{ $labels.cause }}"
          action: >-
            Check that orders are completed or cancelled and that robots keep their ids.
            If the zone really holds that many orders, raise max_open_orders in the site file.

      # Eight orders in ten should finish between p10 and p90.
      - alert: TwinForecastDrifting
        expr: |
          max by (site, zone) (
            (twin_forecast_coverage_ratio < 0.6 or twin_forecast_error_seconds > 1.5 * twin_forecast_baseline_error_seconds)
            and increase(twin_forecasts_scored_total[1h]) >= 50
          )
        for: 30m
        labels: { severity: warning, team: on-call }
        annotations:
          summary: "Forecasts for {{ $labels.site }}/{{ $labels.zone }} no longer match what happens"
          action: Check that the site file still gives the zone's real stations, discipline and servers, and that no kind of event is missing.

  - name: twin-service
    rules:
      - alert: TwinDown
        expr: up{job="twin"} == 0
        for: 2m
        labels: { severity: critical, team: on-call }
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped"
          action: Read the daemon's log and start it again. If it is running, check the token that Prometheus sends.

      - alert: TwinZoneUnserved
        expr: |
          count by (site, zone) (max_over_time(twin_zone_silent[6h]))
          unless count by (site, zone) (twin_zone_silent)
        for: 2m
        labels: { severity: critical, team: on-call }
        annotations:
          summary: "No daemon runs {{ $labels.site }}/{{ $labels.zone }}"
          action: Start a daemon whose --zones has it. If the zone was removed on purpose, this clears after six hours.

      # A standby does not connect until it takes over.
      - alert: TwinBrokerLost
        expr: twin_broker_connected == 0 unless twin_standby == 1
        for: 1m
        labels: { severity: critical, team: on-call }
        annotations:
          summary: "{{ $labels.instance }} has no connection to the broker"
          action: The daemon's log has the cause. Check the broker, the password and the certificates; the twin reconnects by itself.

      - alert: TwinDatabaseLost
        expr: twin_database_up == 0
        for: 1m
        labels: { severity: critical, team: on-call }
        annotations:
          summary: "{{ $labels.instance }} cannot write to its database"
          action: Bring the database back or free its disk before the broker's queue fills; the twin then catches up by itself.

      - alert: TwinDecisionsBlocked
        expr: max by (site, zone, cause) (twin_decisions_blocked) == 1
        for: 5m
        labels: { severity: critical, team: on-call }
        annotations:
          summary: "The broker does not pass on decisions for {{ $labels.site }}/{{ $labels.zone }}: {{ $labels.cause }}"
          action: >-
            The live page and /api/v1/health name the topic. Let the twin's account write it, and over MQTT 3.1.1 read it too.
            The decisions wait in the database, and are then sent.

      - alert: TwinPollFailing
        expr: twin_polls_failing > 0
        for: 2m
        labels: { severity: critical, team: on-call }
        annotations:
          summary: "{{ $labels.instance }} cannot read a database that it polls"
          action: /api/v1/health and the log name the poll and the cause. Try it with twin check --poll; the twin then catches up by itself.

      - alert: TwinWebhookBlocked
        expr: twin_webhook_blocked == 1
        for: 5m
        labels: { severity: critical, team: on-call }
        annotations:
          summary: "Decisions of {{ $labels.instance }} do not reach the webhook"
          action: The live page and the log have the cause. Check the receiver and its token. The decisions wait in the database, and are then sent.

      - alert: TwinSiteFileRefused
        expr: twin_site_file_refused == 1
        for: 5m
        labels: { severity: warning, team: on-call }
        annotations:
          summary: "{{ $labels.instance }} refused its edited site file, and would not start with it"
          action: The live page and the log have the cause. Mend the file, try it with twin check, and reload again.

      - alert: TwinIngestLagging
        expr: twin_ingest_lag_seconds > 30 and twin_database_up == 1
        for: 5m
        labels: { severity: warning, team: on-call }
        annotations:
          summary: "{{ $labels.instance }} is {{ $value | humanizeDuration }} behind its messages"
          action: Check its CPU and the database's commit time. Send events in arrays, or split the zones over more daemons.

      - alert: TwinProtocolErrors
        expr: increase(twin_protocol_errors_total[10m]) >= 3
        labels: { severity: critical, team: on-call }
        annotations:
          summary: "{{ $labels.instance }} keeps losing its connection to MQTT protocol errors"
          action: Another client probably uses the same --client-id, or the broker sends invalid packets. The daemon's log has the cause.

      - alert: TwinModelFailing
        expr: sum by (site, zone) (increase(twin_model_failures_total[10m])) > 0
        for: 15m
        labels: { severity: warning, team: on-call }
        annotations:
          summary: "The models of {{ $labels.site }}/{{ $labels.zone }} keep failing"
          action: Events are still stored. Report the traceback in the daemon's log, with the site file and the output of twin export.
