# promtool test rules deploy/prometheus/alerts.test.yml
# In each case the alert first holds back, then fires, then clears.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: A cut-off's odds dip once, then stay low until people are moved
    interval: 1m
    input_series:
      - series: 'twin_on_time_probability_ratio{job="twin", instance="a", site="dc1", flow="dock"}'
        values: 1 0.4 0.6 0.1x5 0.95x5
      - series: 'twin_on_time_probability_ratio{job="twin", instance="a", site="dc1", flow="close"}'
        values: 0.6x14
    alert_rule_test:
      - { alertname: TwinCutoffAtRisk, eval_time: 5m, exp_alerts: [] }
      - alertname: TwinCutoffAtRisk
        eval_time: 7m
        exp_alerts:
          - exp_labels: { site: dc1, flow: dock, severity: critical, team: floor }
            exp_annotations:
              summary: "The next cut-off of dc1/dock will probably have late orders"
              action: The live page names the bottleneck and what to do. If nothing helps, tell shipping.
      - { alertname: TwinCutoffAtRisk, eval_time: 10m, exp_alerts: [] }

  - name: An overload stays one alert when a standby takes over
    interval: 1m
    input_series:
      - series: 'twin_stable{job="twin", instance="a", site="dc1", zone="z"}'
        values: 1x1 0x2 stale
      - series: 'twin_stable{job="twin", instance="b", site="dc1", zone="z"}'
        values: _x5 0x4 1x5
    alert_rule_test:
      - { alertname: TwinZoneOverloaded, eval_time: 6m, exp_alerts: [] }
      - alertname: TwinZoneOverloaded
        eval_time: 8m
        exp_alerts:
          - exp_labels: { site: dc1, zone: z, severity: critical, team: floor }
            exp_annotations:
              summary: "dc1/z gets work faster than it can do it"
              action: >-
                Follow the zone's open decision on the live page. If it has none, add capacity or hold orders back.
      - { alertname: TwinZoneOverloaded, eval_time: 11m, exp_alerts: [] }

  - name: Orders stay at risk
    interval: 1m
    input_series:
      - series: 'twin_orders_at_risk{job="twin", instance="a", site="dc1", zone="z"}'
        values: 0 1 0 3x6 0x5
    alert_rule_test:
      - { alertname: TwinOrdersAtRisk, eval_time: 7m, exp_alerts: [] }
      - alertname: TwinOrdersAtRisk
        eval_time: 9m
        exp_alerts:
          - exp_labels: { site: dc1, zone: z, severity: warning, team: floor }
            exp_annotations:
              summary: "Orders that may miss their due time in dc1/z: 3"
              action: >-
                The zone's live page lists them. Expedite them, or tell shipping.
      - { alertname: TwinOrdersAtRisk, eval_time: 11m, exp_alerts: [] }

  - name: A short stop, then a long one
    interval: 1m
    input_series:
      - series: 'twin_stopped_robots{job="twin", instance="a", site="dc1", zone="z"}'
        values: 0 1 0 2x6 0x5
    alert_rule_test:
      - { alertname: TwinRobotStopped, eval_time: 7m, exp_alerts: [] }
      - alertname: TwinRobotStopped
        eval_time: 9m
        exp_alerts:
          - exp_labels: { site: dc1, zone: z, severity: warning, team: floor }
            exp_annotations:
              summary: "Robots stopped in dc1/z: 2"
              action: >-
                The zone's live page names each with its reason. Get it running again, or send its work elsewhere.
      - { alertname: TwinRobotStopped, eval_time: 11m, exp_alerts: [] }

  - name: A zone is silent, at first because its daemon is not ready
    interval: 1m
    input_series:
      - series: 'twin_zone_silent{job="twin", instance="a", site="dc1", zone="z"}'
        values: 1x9 0x5
      - series: 'twin_ready{job="twin", instance="a", site="dc1"}'
        values: 0x4 1x10
    alert_rule_test:
      - { alertname: TwinZoneSilent, eval_time: 4m, exp_alerts: [] }
      - alertname: TwinZoneSilent
        eval_time: 7m
        exp_alerts:
          - exp_labels: { site: dc1, zone: z, severity: warning, team: on-call }
            exp_annotations:
              summary: "No events from dc1/z"
              action: >-
                If the zone is working, check its publishers and that the broker's ACL lets the twin read their
                topics. If such pauses are normal, raise silent_seconds in the site file.
      - { alertname: TwinZoneSilent, eval_time: 11m, exp_alerts: [] }

  - name: One message that names no zone is rejected
    interval: 1m
    input_series:
      - series: 'twin_events_total{job="twin", instance="a", site="dc1", outcome="rejected"}'
        values: 4x4 5x20
      - series: 'twin_events_total{job="twin", instance="a", site="dc1", zone="z", outcome="duplicate"}'
        values: 0+9x25
    alert_rule_test:
      - { alertname: TwinMessagesRejected, eval_time: 4m, exp_alerts: [] }
      - alertname: TwinMessagesRejected
        eval_time: 6m
        exp_alerts:
          - exp_labels: { site: dc1, severity: warning, team: on-call }
            exp_annotations:
              summary: "Messages for dc1 are being rejected"
              action: >-
                Read the reasons at /api/v1/rejects, mend the publisher or the mapping, and try it with twin check.
      - { alertname: TwinMessagesRejected, eval_time: 17m, exp_alerts: [] }

  - name: One gap is filled and another stays
    interval: 1m
    input_series:
      - series: 'twin_sequence_gaps{job="twin", instance="a", site="dc1", zone="z"}'
        values: 7 9 7 7 7 10x40
    alert_rule_test:
      - { alertname: TwinEventsMissing, eval_time: 4m, exp_alerts: [] }
      - alertname: TwinEventsMissing
        eval_time: 8m
        exp_alerts:
          - exp_labels: { site: dc1, zone: z, severity: critical, team: on-call }
            exp_annotations:
              summary: "Events that never arrived from dc1/z: 3"
              action: >-
                Look for dropped messages in the broker's log, and check its max_queued_messages. Publish the period's
                events again; those already stored count as duplicates.
      - { alertname: TwinEventsMissing, eval_time: 37m, exp_alerts: [] }

  - name: The broker restarts without persistence
    interval: 1m
    input_series:
      - series: 'twin_sessions_lost_total{job="twin", instance="a", site="dc1"}'
        values: 0x4 1x40
    alert_rule_test:
      - { alertname: TwinSessionLost, eval_time: 4m, exp_alerts: [] }
      - alertname: TwinSessionLost
        eval_time: 6m
        exp_alerts:
          - exp_labels: { job: twin, instance: a, site: dc1, severity: critical, team: on-call }
            exp_annotations:
              summary: "The broker forgot the session of a, so events may be lost"
              action: >-
                Turn on the broker's persistence. Publish the events of the outage again; those already stored count
                as duplicates.
      - { alertname: TwinSessionLost, eval_time: 37m, exp_alerts: [] }

  - name: Orders overflow, after harmless repairs
    interval: 1m
    input_series:
      - series: 'twin_repairs_total{job="twin", instance="a", site="dc1", zone="z", cause="order_overflow"}'
        values: 0x4 50x20
      - series: 'twin_repairs_total{job="twin", instance="a", site="dc1", zone="z", cause="expired_order"}'
        values: 0+1x25
    alert_rule_test:
      - { alertname: TwinLimitReached, eval_time: 4m, exp_alerts: [] }
      - alertname: TwinLimitReached
        eval_time: 6m
        exp_alerts:
          - exp_labels: { site: dc1, zone: z, cause: order_overflow, severity: warning, team: on-call }
            exp_annotations:
              summary: "dc1/z has more than the twin will track: order_overflow"
              action: >-
                Check that orders are completed or cancelled and that robots keep their ids. If the zone really holds
                that many orders, raise max_open_orders in the site file.
      - { alertname: TwinLimitReached, eval_time: 17m, exp_alerts: [] }

  - name: Coverage is low, at first on too few orders
    interval: 1m
    input_series:
      - series: 'twin_forecast_coverage_ratio{job="twin", instance="a", site="dc1", zone="z"}'
        values: 0.4x79 0.8x5
      - series: 'twin_forecasts_scored_total{job="twin", instance="a", site="dc1", zone="z"}'
        values: 0x39 100+10x45
    alert_rule_test:
      - { alertname: TwinForecastDrifting, eval_time: 39m, exp_alerts: [] }
      - alertname: TwinForecastDrifting
        eval_time: 75m
        exp_alerts:
          - exp_labels: { site: dc1, zone: z, severity: warning, team: on-call }
            exp_annotations:
              summary: "Forecasts for dc1/z no longer match what happens"
              action: >-
                Check that the site file still gives the zone's real stations, discipline and servers, and that no
                kind of event is missing.
      - { alertname: TwinForecastDrifting, eval_time: 81m, exp_alerts: [] }

  - name: The error is well above the baseline's
    interval: 1m
    input_series:
      - series: 'twin_forecast_error_seconds{job="twin", instance="a", site="dc1", zone="z"}'
        values: 12x39 20x39 8x5
      - series: 'twin_forecast_baseline_error_seconds{job="twin", instance="a", site="dc1", zone="z"}'
        values: 10x85
      - series: 'twin_forecasts_scored_total{job="twin", instance="a", site="dc1", zone="z"}'
        values: 0+30x85
    alert_rule_test:
      - { alertname: TwinForecastDrifting, eval_time: 39m, exp_alerts: [] }
      - alertname: TwinForecastDrifting
        eval_time: 75m
        exp_alerts:
          - exp_labels: { site: dc1, zone: z, severity: warning, team: on-call }
            exp_annotations:
              summary: "Forecasts for dc1/z no longer match what happens"
              action: >-
                Check that the site file still gives the zone's real stations, discipline and servers, and that no
                kind of event is missing.
      - { alertname: TwinForecastDrifting, eval_time: 81m, exp_alerts: [] }

  - name: A daemon misses one scrape, then several
    interval: 1m
    input_series:
      - series: 'up{job="twin", instance="a"}'
        values: 1 0 1 0x4 1x3
    alert_rule_test:
      - { alertname: TwinDown, eval_time: 4m, exp_alerts: [] }
      - alertname: TwinDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: { job: twin, instance: a, severity: critical, team: on-call }
            exp_annotations:
              summary: "a cannot be scraped"
              action: >-
                Read the daemon's log and start it again. If it is running, check the token that Prometheus sends.
      - { alertname: TwinDown, eval_time: 9m, exp_alerts: [] }

  - name: A zone's owner dies, and the next comes late
    interval: 1m
    input_series:
      - series: 'twin_zone_silent{job="twin", instance="a", site="dc1", zone="z"}'
        values: 0x4 stale
      - series: 'twin_zone_silent{job="twin", instance="b", site="dc1", zone="z"}'
        values: _x10 0x5
    alert_rule_test:
      - { alertname: TwinZoneUnserved, eval_time: 6m, exp_alerts: [] }
      - alertname: TwinZoneUnserved
        eval_time: 8m
        exp_alerts:
          - exp_labels: { site: dc1, zone: z, severity: critical, team: on-call }
            exp_annotations:
              summary: "No daemon runs dc1/z"
              action: >-
                Start a daemon whose --zones has it. If the zone was removed on purpose, this clears after six hours.
      - { alertname: TwinZoneUnserved, eval_time: 11m, exp_alerts: [] }

  - name: A standby takes over and cannot connect
    interval: 1m
    input_series:
      - series: 'twin_broker_connected{job="twin", instance="a", site="dc1"}'
        values: 0x9 1x5
      - series: 'twin_standby{job="twin", instance="a", site="dc1"}'
        values: 1x4 0x10
    alert_rule_test:
      - { alertname: TwinBrokerLost, eval_time: 4m, exp_alerts: [] }
      - alertname: TwinBrokerLost
        eval_time: 7m
        exp_alerts:
          - exp_labels: { job: twin, instance: a, site: dc1, severity: critical, team: on-call }
            exp_annotations:
              summary: "a has no connection to the broker"
              action: >-
                The daemon's log has the cause. Check the broker, the password and the certificates; the twin
                reconnects by itself.
      - { alertname: TwinBrokerLost, eval_time: 11m, exp_alerts: [] }

  - name: The database goes away
    interval: 1m
    input_series:
      - series: 'twin_database_up{job="twin", instance="a", site="dc1"}'
        values: 1x4 0x4 1x5
    alert_rule_test:
      - { alertname: TwinDatabaseLost, eval_time: 4m, exp_alerts: [] }
      - alertname: TwinDatabaseLost
        eval_time: 7m
        exp_alerts:
          - exp_labels: { job: twin, instance: a, site: dc1, severity: critical, team: on-call }
            exp_annotations:
              summary: "a cannot write to its database"
              action: >-
                Bring the database back or free its disk before the broker's queue fills; the twin then catches up by
                itself.
      - { alertname: TwinDatabaseLost, eval_time: 11m, exp_alerts: [] }

  - name: Ingest lags, at first because the database is away
    interval: 1m
    input_series:
      - series: 'twin_ingest_lag_seconds{job="twin", instance="a", site="dc1"}'
        values: 90x19 0x5
      - series: 'twin_database_up{job="twin", instance="a", site="dc1"}'
        values: 0x9 1x15
    alert_rule_test:
      - { alertname: TwinIngestLagging, eval_time: 9m, exp_alerts: [] }
      - alertname: TwinIngestLagging
        eval_time: 16m
        exp_alerts:
          - exp_labels: { job: twin, instance: a, site: dc1, severity: warning, team: on-call }
            exp_annotations:
              summary: "a is 1m 30s behind its messages"
              action: >-
                Check its CPU and the database's commit time. Send events in arrays, or split the zones over more
                daemons.
      - { alertname: TwinIngestLagging, eval_time: 21m, exp_alerts: [] }

  - name: Decisions are unconfirmed during a backlog, and later refused until the ACL is mended
    interval: 1m
    input_series:
      - series: 'twin_decisions_blocked{job="twin", instance="a", site="dc1", zone="z", cause="unconfirmed"}'
        values: 0 1x2 0x30
      - series: 'twin_decisions_blocked{job="twin", instance="a", site="dc1", zone="z", cause="refused"}'
        values: 0x9 1x9 0x10
    alert_rule_test:
      - { alertname: TwinDecisionsBlocked, eval_time: 3m, exp_alerts: [] }
      - alertname: TwinDecisionsBlocked
        eval_time: 16m
        exp_alerts:
          - exp_labels: { site: dc1, zone: z, cause: refused, severity: critical, team: on-call }
            exp_annotations:
              summary: "The broker does not pass on decisions for dc1/z: refused"
              action: >-
                The live page and /api/v1/health name the topic. Let the twin's account write it, and over MQTT 3.1.1 read it too.
                The decisions wait in the database, and are then sent.
      - { alertname: TwinDecisionsBlocked, eval_time: 21m, exp_alerts: [] }

  - name: One protocol error, then a loop of them
    interval: 1m
    input_series:
      - series: 'twin_protocol_errors_total{job="twin", instance="a", site="dc1"}'
        values: 0 1x13 5 9x20
    alert_rule_test:
      - { alertname: TwinProtocolErrors, eval_time: 12m, exp_alerts: [] }
      - alertname: TwinProtocolErrors
        eval_time: 16m
        exp_alerts:
          - exp_labels: { job: twin, instance: a, site: dc1, severity: critical, team: on-call }
            exp_annotations:
              summary: "a keeps losing its connection to MQTT protocol errors"
              action: >-
                Another client probably uses the same --client-id, or the broker sends invalid packets. The daemon's log has the cause.
      - { alertname: TwinProtocolErrors, eval_time: 28m, exp_alerts: [] }

  - name: A model fails once, then again and again
    interval: 1m
    input_series:
      - series: 'twin_model_failures_total{job="twin", instance="a", site="dc1", zone="z"}'
        values: 0 1x18 2+1x19 21x20
    alert_rule_test:
      - { alertname: TwinModelFailing, eval_time: 17m, exp_alerts: [] }
      - alertname: TwinModelFailing
        eval_time: 38m
        exp_alerts:
          - exp_labels: { site: dc1, zone: z, severity: warning, team: on-call }
            exp_annotations:
              summary: "The models of dc1/z keep failing"
              action: >-
                Events are still stored. Report the traceback in the daemon's log, with the site file and the output
                of twin export.
      - { alertname: TwinModelFailing, eval_time: 52m, exp_alerts: [] }

  - name: A poll fails briefly, then for long
    interval: 1m
    input_series:
      - series: 'twin_polls_failing{job="twin", instance="a", site="dc1"}'
        values: 0 1 0 1x6 0x5
    alert_rule_test:
      - { alertname: TwinPollFailing, eval_time: 4m, exp_alerts: [] }
      - alertname: TwinPollFailing
        eval_time: 9m
        exp_alerts:
          - exp_labels: { job: twin, instance: a, site: dc1, severity: critical, team: on-call }
            exp_annotations:
              summary: "a cannot read a database that it polls"
              action: >-
                /api/v1/health and the log name the poll and the cause. Try it with twin check --poll; the twin then catches up by itself.
      - { alertname: TwinPollFailing, eval_time: 11m, exp_alerts: [] }

  - name: The webhook is away briefly, then for long
    interval: 1m
    input_series:
      - series: 'twin_webhook_blocked{job="twin", instance="a", site="dc1"}'
        values: 0 1 0 1x6 0x5
    alert_rule_test:
      - { alertname: TwinWebhookBlocked, eval_time: 7m, exp_alerts: [] }
      - alertname: TwinWebhookBlocked
        eval_time: 9m
        exp_alerts:
          - exp_labels: { job: twin, instance: a, site: dc1, severity: critical, team: on-call }
            exp_annotations:
              summary: "Decisions of a do not reach the webhook"
              action: >-
                The live page and the log have the cause. Check the receiver and its token. The decisions wait in the database, and are then sent.
      - { alertname: TwinWebhookBlocked, eval_time: 11m, exp_alerts: [] }

  - name: A site file is mended at once, then not
    interval: 1m
    input_series:
      - series: 'twin_site_file_refused{job="twin", instance="a", site="dc1"}'
        values: 0 1 0 1x6 0x5
    alert_rule_test:
      - { alertname: TwinSiteFileRefused, eval_time: 7m, exp_alerts: [] }
      - alertname: TwinSiteFileRefused
        eval_time: 9m
        exp_alerts:
          - exp_labels: { job: twin, instance: a, site: dc1, severity: warning, team: on-call }
            exp_annotations:
              summary: "a refused its edited site file, and would not start with it"
              action: >-
                The live page and the log have the cause. Mend the file, try it with twin check, and reload again.
      - { alertname: TwinSiteFileRefused, eval_time: 11m, exp_alerts: [] }
