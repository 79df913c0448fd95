# For `promtool test rules`. Each case lists all that fires, so its healthy series must stay silent.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a replica that stays unreachable, not one that restarts
    interval: 1m
    input_series:
      - {series: 'up{job="zunion", instance="a"}', values: 0x60}
      - {series: 'up{job="zunion", instance="b"}', values: 1x43 0 0 1x10}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 45m
        exp_samples:
          - labels: 'ALERTS{alertname="ZunionDown", alertstate="firing", severity="critical", instance="a", job="zunion"}'
            value: 1

  - name: no scrape job at all
    interval: 1m
    input_series:
      - {series: 'up{job="other"}', values: 1x60}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 45m
        exp_samples:
          - labels: 'ALERTS{alertname="ZunionDown", alertstate="firing", severity="critical", job="zunion"}'
            value: 1

  - name: many failed searches, not a small share or a lone one
    interval: 1m
    input_series:
      - {series: 'zunion_requests_total{service="search", database="bad", outcome="failed"}', values: 0+2x60}
      - {series: 'zunion_requests_total{service="search", database="bad", outcome="success"}', values: 0+8x60}
      - {series: 'zunion_requests_total{service="search", database="busy", outcome="failed"}', values: 0+2x60}
      - {series: 'zunion_requests_total{service="search", database="busy", outcome="success"}', values: 0+100x60}
      - {series: 'zunion_requests_total{service="search", database="quiet", outcome="failed"}', values: 0x37 1x22}
      - {series: 'up{job="zunion"}', values: 1x60}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 45m
        exp_samples:
          - labels: 'ALERTS{alertname="ZunionSearchesFailing", alertstate="firing", severity="critical", database="bad"}'
            value: 1

  - name: an update that failed, not one that was refused
    interval: 1m
    input_series:
      - {series: 'zunion_updates_total{instance="a", outcome="failed"}', values: 0x40 1x19}
      - {series: 'zunion_updates_total{instance="b", outcome="refused"}', values: 0+1x60}
      - {series: 'up{job="zunion"}', values: 1x60}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 45m
        exp_samples:
          - labels: 'ALERTS{alertname="ZunionUpdatesFailing", alertstate="firing", severity="critical", instance="a"}'
            value: 1

  - name: clients cut at a cap, not for garbage
    interval: 1m
    input_series:
      - {series: 'zunion_associations_cut_total{instance="a", limit="per_address"}', values: 0+1x60}
      - {series: 'zunion_associations_cut_total{instance="a", limit="protocol"}', values: 0+9x60}
      - {series: 'up{job="zunion"}', values: 1x60}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 45m
        exp_samples:
          - labels: 'ALERTS{alertname="ZunionClientsTurnedAway", alertstate="firing", severity="critical", instance="a", limit="per_address"}'
            value: 1

  - name: descriptors nearly used up, not half
    interval: 1m
    input_series:
      - {series: 'process_open_fds{job="zunion", instance="a"}', values: 900x60}
      - {series: 'process_max_fds{job="zunion", instance="a"}', values: 1024x60}
      - {series: 'process_open_fds{job="zunion", instance="b"}', values: 500x60}
      - {series: 'process_max_fds{job="zunion", instance="b"}', values: 1024x60}
      - {series: 'up{job="zunion"}', values: 1x60}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 45m
        exp_samples:
          - labels: 'ALERTS{alertname="ZunionOutOfDescriptors", alertstate="firing", severity="warning", instance="a", job="zunion"}'
            value: 1

  - name: a refused reload, not one fixed since
    interval: 1m
    input_series:
      - {series: 'zunion_config_reload_failed{instance="a"}', values: 1x60}
      - {series: 'zunion_config_reload_failed{instance="b"}', values: 1x30 0x29}
      - {series: 'up{job="zunion"}', values: 1x60}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 45m
        exp_samples:
          - labels: 'ALERTS{alertname="ZunionReloadRefused", alertstate="firing", severity="warning", instance="a"}'
            value: 1

  - name: steady wrong logins
    interval: 1m
    input_series:
      - {series: 'zunion_logins_refused_total', values: 0+5x60}
      - {series: 'up{job="zunion"}', values: 1x60}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 45m
        exp_samples:
          - labels: 'ALERTS{alertname="ZunionLoginsRefused", alertstate="firing", severity="warning"}'
            value: 1

  - name: an odd wrong login
    interval: 1m
    input_series:
      - {series: 'zunion_logins_refused_total', values: 0+1x60}
      - {series: 'up{job="zunion"}', values: 1x60}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 45m
        exp_samples: []

  - name: a tier that keeps failing, not one that failed once
    interval: 1m
    input_series:
      - {series: 'zunion_cache_errors_total{tier="shared"}', values: 0+60x60}
      - {series: 'zunion_cache_errors_total{tier="disk"}', values: 0x42 3x17}
      - {series: 'up{job="zunion"}', values: 1x60}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 45m
        exp_samples:
          - labels: 'ALERTS{alertname="ZunionCacheFailing", alertstate="firing", severity="warning", tier="shared"}'
            value: 1

  - name: a member that is down, not one never asked, asked once or back
    interval: 1m
    input_series:
      - {series: 'zunion_member_up{instance="a", member="down"}', values: 0x60}
      - {series: 'zunion_member_errors_total{instance="a", member="down", kind="timeout"}', values: 0+2x60}
      - {series: 'zunion_member_requests_total{instance="a", member="down"}', values: 0+2x60}
      - {series: 'zunion_member_up{instance="a", member="unasked"}', values: 0x60}
      - {series: 'zunion_member_errors_total{instance="a", member="unasked", kind="timeout"}', values: 0x60}
      - {series: 'zunion_member_up{instance="a", member="once"}', values: 0x60}
      - {series: 'zunion_member_errors_total{instance="a", member="once", kind="timeout"}', values: 0x35 1x24}
      - {series: 'zunion_member_up{instance="a", member="back"}', values: 0x40 1x19}
      - {series: 'zunion_member_errors_total{instance="a", member="back", kind="timeout"}', values: 0+2x40 80x19}
      - {series: 'up{job="zunion"}', values: 1x60}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 45m
        exp_samples:
          - labels: 'ALERTS{alertname="ZunionMemberDown", alertstate="firing", severity="warning", member="down"}'
            value: 1

  - name: a refused login, not one fixed since
    interval: 1m
    input_series:
      - {series: 'zunion_member_up{instance="a", member="locked"}', values: 0x60}
      - {series: 'zunion_member_errors_total{instance="a", member="locked", kind="login"}', values: 0+1x60}
      - {series: 'zunion_member_up{instance="a", member="fixed"}', values: 0x40 1x19}
      - {series: 'zunion_member_errors_total{instance="a", member="fixed", kind="login"}', values: 0+1x40 40x19}
      - {series: 'up{job="zunion"}', values: 1x60}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 45m
        exp_samples:
          - labels: 'ALERTS{alertname="ZunionMemberRefusesLogin", alertstate="firing", severity="warning", member="locked"}'
            value: 1

  - name: a member that fails often, not seldom
    interval: 1m
    input_series:
      - {series: 'zunion_member_up{instance="a", member="often"}', values: 1x60}
      - {series: 'zunion_member_errors_total{instance="a", member="often", kind="connection"}', values: 0+3x60}
      - {series: 'zunion_member_requests_total{instance="a", member="often"}', values: 0+10x60}
      - {series: 'zunion_member_up{instance="a", member="seldom"}', values: 1x60}
      - {series: 'zunion_member_errors_total{instance="a", member="seldom", kind="connection"}', values: 0+3x60}
      - {series: 'zunion_member_requests_total{instance="a", member="seldom"}', values: 0+100x60}
      - {series: 'up{job="zunion"}', values: 1x60}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 45m
        exp_samples:
          - labels: 'ALERTS{alertname="ZunionMemberUnreliable", alertstate="firing", severity="warning", member="often"}'
            value: 1

  - name: a member that is usually slow, not now and then
    interval: 1m
    input_series:
      - {series: 'zunion_member_request_duration_seconds_bucket{instance="a", member="slow", le="4"}', values: 0+2x60}
      - {series: 'zunion_member_request_duration_seconds_bucket{instance="a", member="slow", le="8"}', values: 0+10x60}
      - {series: 'zunion_member_request_duration_seconds_bucket{instance="a", member="slow", le="+Inf"}', values: 0+10x60}
      - {series: 'zunion_member_request_duration_seconds_count{instance="a", member="slow"}', values: 0+10x60}
      - {series: 'zunion_member_up{instance="a", member="slow"}', values: 1x60}
      - {series: 'zunion_member_request_duration_seconds_bucket{instance="a", member="quick", le="4"}', values: 0+9x60}
      - {series: 'zunion_member_request_duration_seconds_bucket{instance="a", member="quick", le="8"}', values: 0+10x60}
      - {series: 'zunion_member_request_duration_seconds_bucket{instance="a", member="quick", le="+Inf"}', values: 0+10x60}
      - {series: 'zunion_member_request_duration_seconds_count{instance="a", member="quick"}', values: 0+10x60}
      - {series: 'zunion_member_up{instance="a", member="quick"}', values: 1x60}
      - {series: 'up{job="zunion"}', values: 1x60}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 45m
        exp_samples:
          - labels: 'ALERTS{alertname="ZunionMemberSlow", alertstate="firing", severity="warning", member="slow"}'
            value: 1

  - name: a member steadily at its cap, not in one burst
    interval: 1m
    input_series:
      - {series: 'zunion_member_errors_total{instance="a", member="full", kind="busy"}', values: 0+1x60}
      - {series: 'zunion_member_errors_total{instance="a", member="burst", kind="busy"}', values: 0x42 50x17}
      - {series: 'up{job="zunion"}', values: 1x60}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 45m
        exp_samples:
          - labels: 'ALERTS{alertname="ZunionMemberAtItsCap", alertstate="firing", severity="warning", member="full"}'
            value: 1

  - name: a member that declines most searches, not some
    interval: 1m
    input_series:
      - {series: 'zunion_member_errors_total{instance="a", member="most", kind="refused"}', values: 0+8x60}
      - {series: 'zunion_member_requests_total{instance="a", member="most"}', values: 0+10x60}
      - {series: 'zunion_member_errors_total{instance="a", member="some", kind="unsupported"}', values: 0+2x60}
      - {series: 'zunion_member_requests_total{instance="a", member="some"}', values: 0+10x60}
      - {series: 'up{job="zunion"}', values: 1x60}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 45m
        exp_samples:
          - labels: 'ALERTS{alertname="ZunionMemberRefusesSearches", alertstate="firing", severity="warning", member="most"}'
            value: 1

  - name: unreadable records, not repaired ones
    interval: 1m
    input_series:
      - {series: 'zunion_damaged_records_total{member="bad", outcome="unreadable"}', values: 0+2x60}
      - {series: 'zunion_damaged_records_total{member="odd", outcome="repaired"}', values: 0+50x60}
      - {series: 'up{job="zunion"}', values: 1x60}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 45m
        exp_samples:
          - labels: 'ALERTS{alertname="ZunionMemberSendsUnreadableRecords", alertstate="firing", severity="warning", member="bad"}'
            value: 1

  - name: harvests that keep failing, not one that failed once
    interval: 1m
    input_series:
      - {series: 'zunion_harvest_failing{member="broken"}', values: 1x60}
      - {series: 'zunion_harvest_failing{member="once"}', values: 0x35 1x24}
      - {series: 'up{job="zunion"}', values: 1x60}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 45m
        exp_samples:
          - labels: 'ALERTS{alertname="ZunionHarvestFailing", alertstate="firing", severity="warning", member="broken"}'
            value: 1

  # The clock of these tests starts at 0, so earlier times are negative.
  - name: a harvest of nine days ago, not one of last week or none yet
    interval: 1m
    input_series:
      - {series: 'zunion_harvest_last_success_timestamp_seconds{member="old"}', values: -777600x60}
      - {series: 'zunion_harvest_last_success_timestamp_seconds{member="weekly"}', values: -604800x60}
      - {series: 'zunion_harvest_last_success_timestamp_seconds{member="new"}', values: 0x60}
      - {series: 'up{job="zunion"}', values: 1x60}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 45m
        exp_samples:
          - labels: 'ALERTS{alertname="ZunionHarvestStale", alertstate="firing", severity="warning", member="old"}'
            value: 1

  - name: a replica without PostgreSQL, which is therefore behind, not one that saw it restart
    interval: 1m
    input_series:
      - {series: 'zunion_store_up{instance="a"}', values: 0x60}
      - {series: 'zunion_replica_lag_seconds{instance="a"}', values: 0+60x60}
      - {series: 'zunion_replica_harvesting{instance="a"}', values: 0x60}
      - {series: 'zunion_store_up{instance="b"}', values: 1x44 0 1x10}
      - {series: 'zunion_replica_harvesting{instance="b"}', values: 1x60}
      - {series: 'up{job="zunion"}', values: 1x60}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 45m
        exp_samples:
          - labels: 'ALERTS{alertname="ZunionStoreDown", alertstate="firing", severity="critical", instance="a"}'
            value: 1

  - name: replicas that disagree, lag and do not harvest, not a rolling reload
    interval: 1m
    input_series:
      - {series: 'zunion_store_up{instance="a"}', values: 1x60}
      - {series: 'zunion_replica_lag_seconds{instance="a"}', values: 0+60x60}
      - {series: 'zunion_replica_harvesting{instance="a"}', values: 0x60}
      - {series: 'zunion_replica_disagrees{instance="a", setting="version"}', values: 1x60}
      - {series: 'zunion_replica_disagrees{instance="a", setting="decisions"}', values: 0x40 1x19}
      - {series: 'up{job="zunion"}', values: 1x60}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 45m
        exp_samples:
          - labels: 'ALERTS{alertname="ZunionNoReplicaHarvests", alertstate="firing", severity="warning"}'
            value: 1
          - labels: 'ALERTS{alertname="ZunionReplicaBehind", alertstate="firing", severity="warning", instance="a"}'
            value: 1
          - labels: 'ALERTS{alertname="ZunionReplicasDisagree", alertstate="firing", severity="warning", setting="version"}'
            value: 1
