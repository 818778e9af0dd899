rule_files: [../rules/data.yml]
evaluation_interval: 5m

tests:
  - name: a pair that rejects 2% raises one alert
    interval: 5m
    input_series:
      - {series: 'prevalenced_events_total{instance="a",outcome="accepted"}', values: 9000000+98x120}
      - {series: 'prevalenced_events_total{instance="a",outcome="rejected"}', values: 0+2x120}
      - {series: 'prevalenced_events_total{instance="b",outcome="accepted"}', values: 9000000+98x120}
      - {series: 'prevalenced_events_total{instance="b",outcome="rejected"}', values: 0+2x120}
    alert_rule_test:
      - alertname: EventsRejected
        eval_time: 7h
        exp_alerts:
          - exp_labels: {severity: warning, service: prevalenced}
            exp_annotations:
              summary: 2% of new events were rejected and are missing from the estimates. `prevalenced rejects` says why.
              runbook: docs/alerts.md#eventsrejected

  - name: a backlog rejected before the first scrape is seen, and then forgotten
    interval: 5m
    input_series:
      - {series: 'prevalenced_events_total{instance="a",outcome="accepted"}', values: 0x120}
      - {series: 'prevalenced_events_total{instance="a",outcome="rejected"}', values: 500x120}
    promql_expr_test:
      - expr: &firing sum without (alertstate, service, severity) (ALERTS{alertstate="firing"})
        eval_time: 1h
        exp_samples: [{labels: '{alertname="EventsRejected"}', value: 1}]
      - {expr: *firing, eval_time: 7h, exp_samples: []}

  - name: one stray record on a quiet day is no alert, even through a pair
    interval: 5m
    input_series:
      - {series: 'prevalenced_events_total{instance="a",outcome="accepted"}', values: 100x120}
      - {series: 'prevalenced_events_total{instance="a",outcome="rejected"}', values: 0x80 1x40}
      - {series: 'prevalenced_events_total{instance="b",outcome="accepted"}', values: 100x120}
      - {series: 'prevalenced_events_total{instance="b",outcome="rejected"}', values: 0x80 1x40}
    promql_expr_test:
      - {expr: *firing, eval_time: 8h, exp_samples: []}

  - name: a feed may be silent for a long weekend, and no longer
    interval: 5m
    input_series:
      - {series: 'prevalenced_last_event_timestamp_seconds{instance="a"}', values: -342000x30}
      - {series: 'prevalenced_last_event_timestamp_seconds{instance="idle-member"}', values: -9000000x30}
    promql_expr_test:
      - {expr: *firing, eval_time: 55m, exp_samples: []}
      - {expr: *firing, eval_time: 2h, exp_samples: [{labels: '{alertname="FeedSilent"}', value: 1}]}

  - name: negatives that never come are reported, and those that always come a day late are not
    interval: 5m
    input_series:
      - {series: 'prevalenced_withheld{instance="a",population="never",reason="negatives_missing"}', values: 1x600}
      - {series: 'prevalenced_withheld{instance="a",population="late",reason="negatives_missing"}', values: 1x600}
      - {series: 'prevalenced_estimate_date_timestamp_seconds{instance="a",population="late",estimator="tpr"}', values: -259200+300x600}
      - {series: 'prevalenced_withheld{instance="a",population="small",reason="too_few_tests"}', values: 1x600}
    promql_expr_test:
      - {expr: *firing, eval_time: 1h, exp_samples: []}
      - {expr: *firing, eval_time: 49h, exp_samples: [{labels: '{alertname="NegativesMissing",population="never"}', value: 1}]}

  - name: diagnostics and warnings that last are reported, in live populations only
    interval: 5m
    input_series:
      - {series: 'population:prevalenced_live_timestamp_seconds:last{population="bad"}', values: 0+300x600}
      - {series: 'prevalenced_bias_ratio{instance="a",population="bad"}', values: 0.3x600}
      - {series: 'prevalenced_schedule_bias_ratio{instance="a",population="bad"}', values: 3.5x600}
      - {series: 'prevalenced_max_weight{instance="a",population="bad"}', values: 200x600}
      - {series: 'prevalenced_untested_share{instance="a",population="bad"}', values: 0.4x600}
      - {series: 'prevalenced_overdue_share{instance="a",population="bad"}', values: 0.6x600}
      - {series: 'prevalenced_overdue_share{instance="b",population="bad"}', values: 0.6x600}
      - {series: 'prevalenced_mass_spread{instance="a",population="bad"}', values: 0.9x600}
      - {series: 'prevalenced_warning{instance="a",population="bad",kind="long_isolation"}', values: 1x600}
      - {series: 'population:prevalenced_live_timestamp_seconds:last{population="rotation"}', values: 0+300x600}
      - {series: 'prevalenced_bias_ratio{instance="a",population="rotation"}', values: 1.9x600}
      - {series: 'prevalenced_schedule_bias_ratio{instance="a",population="rotation"}', values: 2.4x600}
      - {series: 'prevalenced_warning{instance="a",population="rotation",kind="few_tests"}', values: 1x600}
      - {series: 'prevalenced_warning{instance="a",population="rotation",kind="long_isolation"}', values: 0x600}
      - {series: 'prevalenced_overdue_share{instance="a",population="ended"}', values: 0.9x600}
      - {series: 'prevalenced_warning{instance="a",population="ended",kind="people_overdue"}', values: 1x600}
    promql_expr_test:
      - {expr: *firing, eval_time: 47h, exp_samples: []}
      - expr: *firing
        eval_time: 49h
        exp_samples:
          - {labels: '{alertname="BiasDiagnosticOutOfRange",population="bad",diagnostic="bias_ratio"}', value: 1}
          - {labels: '{alertname="BiasDiagnosticOutOfRange",population="bad",diagnostic="schedule_bias_ratio"}', value: 1}
          - {labels: '{alertname="BiasDiagnosticOutOfRange",population="bad",diagnostic="max_weight"}', value: 1}
          - {labels: '{alertname="BiasDiagnosticOutOfRange",population="bad",diagnostic="untested_share"}', value: 1}
          - {labels: '{alertname="BiasDiagnosticOutOfRange",population="bad",diagnostic="overdue_share"}', value: 1}
          - {labels: '{alertname="BiasDiagnosticOutOfRange",population="bad",diagnostic="mass_spread"}', value: 1}
          - {labels: '{alertname="EstimateWarning",population="bad",kind="long_isolation"}', value: 1}

  - name: a new result word is raised however few its events, and forgotten a day after it is mapped
    interval: 5m
    input_series:
      - {series: 'prevalenced_rejections_total{instance="a",reason="unknown_result"}', values: 0x300 1x24 3x400}
      - {series: 'prevalenced_rejections_total{instance="a",reason="bad_date"}', values: 0+1x724}
    alert_rule_test:
      - {alertname: UnknownResultWord, eval_time: 26h, exp_alerts: []}
      - alertname: UnknownResultWord
        eval_time: 28h
        exp_alerts:
          - exp_labels: {severity: warning, service: prevalenced}
            exp_annotations:
              summary: >-
                Results with an unknown word are missing from the estimates. If it means positive, they read low.
                `prevalenced rejects` shows the word.
              runbook: docs/alerts.md#unknownresultword
      - {alertname: UnknownResultWord, eval_time: 53h, exp_alerts: []}

  - name: mixed assays are raised, and other oddities are not
    interval: 5m
    input_series:
      - {series: 'prevalenced_notices_total{instance="a",kind="similar_ids"}', values: 1x48}
      - {series: 'prevalenced_notices_total{instance="a",kind="mixed_assays"}', values: 0x24 1x24}
    alert_rule_test:
      - {alertname: AssaysMixed, eval_time: 1h, exp_alerts: []}
      - alertname: AssaysMixed
        eval_time: 3h
        exp_alerts:
          - exp_labels: {severity: warning, service: prevalenced}
            exp_annotations:
              summary: The feed carries several assays, which may be counted wrongly. The daemon's log names the setting.
              runbook: docs/alerts.md#assaysmixed
