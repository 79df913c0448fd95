# `critical`: clients go unserved. `warning`: they are served less than they should be.
groups:
  - name: zunion-broker
    rules:
      - alert: ZunionDown
        expr: up{job="zunion"} == 0 or absent(up{job="zunion"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus cannot reach zunion {{ $labels.instance }}"
          remedy: Read `journalctl -u zunion` there and start the service. If it runs, compare its `admin` address with the scrape job's.

      - alert: ZunionSearchesFailing
        expr: |
          sum by (database) (increase(zunion_requests_total{service="search", outcome="failed"}[10m])) >= 5
          and
          sum by (database) (rate(zunion_requests_total{service="search", outcome="failed"}[10m]))
            / sum by (database) (rate(zunion_requests_total{service="search"}[10m])) > 0.1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Over a tenth of the searches of {{ $labels.database }} get no answer from any member"
          remedy: Run `zunion check` on the broker's machine. If every member fails, fix that machine's DNS, route or firewall.

      - alert: ZunionUpdatesFailing
        expr: sum by (instance) (increase(zunion_updates_total{outcome="failed"}[15m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} could not store a holdings update"
          remedy: Find the cause in the log. Free the disk of `[updates] path`, or start PostgreSQL. The client was told, and must send the update again.

      - alert: ZunionClientsTurnedAway
        expr: sum by (instance, limit) (increase(zunion_associations_cut_total{limit=~"associations|per_address"}[5m])) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} turns clients away at its {{ $labels.limit }} limit"
          remedy: The log's `connection cut` lines name the client. If one leaks associations, shorten `idle_timeout`; otherwise raise `max_associations` or `max_associations_per_address`, and reload.

      - alert: ZunionOutOfDescriptors
        expr: process_open_fds{job="zunion"} / process_max_fds{job="zunion"} > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} uses {{ $value | humanizePercentage }} of its file descriptors"
          remedy: Raise `LimitNOFILE` with `systemctl edit zunion` to above `max_associations`, and restart.

      - alert: ZunionReloadRefused
        expr: zunion_config_reload_failed == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} runs on its old configuration, and would not survive a restart"
          remedy: Fix what the log's `reload refused` line names, and reload.

      - alert: ZunionLoginsRefused
        expr: sum(increase(zunion_logins_refused_total[10m])) > 20
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Clients keep logging in with a wrong user or password
          remedy: Find the address in the log's refused requests. Give that library its password again, or block a stranger at the firewall.

      - alert: ZunionCacheFailing
        expr: increase(zunion_cache_errors_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.tier }} cache of {{ $labels.instance }} fails, so members are asked more often"
          remedy: For `disk`, free space or fix the rights at `[cache] path`. For `shared`, start Redis, or give it a `maxmemory-policy` that evicts.

  - name: zunion-replicas
    rules:
      - alert: ZunionStoreDown
        expr: zunion_store_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot use PostgreSQL, so it refuses updates and its catalogue is getting old"
          remedy: Its log's `PostgreSQL cannot be used` line has the cause. It resumes by itself.

      - alert: ZunionNoReplicaHarvests
        expr: max(zunion_replica_harvesting) == 0 and max(zunion_store_up) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: No replica harvests, so the catalogue is getting old
          remedy: If the status pages say that the replicas disagree, give all the same configuration and reload them. Otherwise read their logs.

      - alert: ZunionReplicaBehind
        expr: zunion_replica_lag_seconds > 900 and on (instance) zunion_store_up == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is {{ $value | humanizeDuration }} behind the shared catalogue"
          remedy: Unless it is copying or indexing a very large catalogue, its log's `cannot keep up` line has the cause, such as a full disk.

      - alert: ZunionReplicasDisagree
        expr: max by (setting) (zunion_replica_disagrees) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The replicas differ in their {{ $labels.setting }}, so the change does not apply"
          remedy: The status page names the replicas. Give all the same release and configuration, and reload them.

  - name: zunion-members
    rules:
      # zunion_member_up is also 0 until a member is first asked, and one failed call at night leaves
      # it there until morning. So it takes repeated failures too.
      - alert: ZunionMemberDown
        expr: |
          max by (member) (
            sum by (instance, member) (increase(zunion_member_errors_total{kind=~"connection|timeout|protocol|unavailable"}[15m])) > 2.5
            and on (instance, member) zunion_member_up == 0
          )
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.member }} does not answer, so searches lack its holdings"
          remedy: Run `zunion check` for the cause, and tell the library. It rejoins by itself. If its address has changed, set its `url` and reload.

      - alert: ZunionMemberRefusesLogin
        expr: |
          max by (member) (
            increase(zunion_member_errors_total{kind="login"}[15m]) > 0
            and on (instance, member) zunion_member_up == 0
          )
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.member }} refuses zunion's login"
          remedy: Ask the library for the current `user` and `password`, and whether it admits the broker's address. Then reload.

      - alert: ZunionMemberUnreliable
        expr: |
          sum by (member) (rate(zunion_member_errors_total{kind=~"connection|timeout|protocol|unavailable"}[15m]))
            / sum by (member) (rate(zunion_member_requests_total[15m])) > 0.1
          and sum by (member) (increase(zunion_member_requests_total[15m])) >= 20
          and max by (member) (avg_over_time(zunion_member_up[5m])) > 0
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.member }} fails {{ $value | humanizePercentage }} of its calls"
          remedy: It may be overloaded or short of licensed connections. Lower its `max_associations` or set its `max_requests_per_second`, and reload.

      - alert: ZunionMemberSlow
        expr: |
          histogram_quantile(0.5, sum by (member, le) (rate(zunion_member_request_duration_seconds_bucket[15m]))) > 4
          and sum by (member) (increase(zunion_member_request_duration_seconds_count[15m])) >= 10
          and max by (member) (zunion_member_up) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.member }} usually takes {{ $value | humanizeDuration }}, and every search waits for it"
          remedy: Tell the library. Meanwhile lower the database's `merge_window` to ask less of it, or its `deadline` to wait less, and reload.

      - alert: ZunionMemberAtItsCap
        expr: sum by (member) (increase(zunion_member_errors_total{kind="busy"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Searches go without {{ $labels.member }} because zunion's own caps on it leave no turn"
          remedy: With the library's consent raise its `max_associations` or `max_requests_per_second`, and reload.

      - alert: ZunionMemberRefusesSearches
        expr: |
          sum by (member) (rate(zunion_member_errors_total{kind=~"refused|unsupported"}[30m]))
            / sum by (member) (rate(zunion_member_requests_total[30m])) > 0.5
          and sum by (member) (increase(zunion_member_requests_total[30m])) >= 20
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.member }} is up, but cannot run {{ $value | humanizePercentage }} of the searches"
          remedy: Its system may have changed. Run `zunion probe` on its URL, put the printed table in the configuration, and reload.

      - alert: ZunionMemberSendsUnreadableRecords
        expr: sum by (member) (increase(zunion_damaged_records_total{outcome="unreadable"}[30m])) > 20
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.member }} sends records that cannot be read"
          remedy: Run `zunion probe` on its URL, and compare `syntax` and `record_charset`. For a file, ask the library for a new export.

      - alert: ZunionHarvestFailing
        expr: max by (member) (zunion_harvest_failing) == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.member }} cannot be harvested, so its records are getting old"
          remedy: The status page gives the cause. When it is fixed, run `zunion harvest` for that member.

      - alert: ZunionHarvestStale
        expr: time() - min by (member) (zunion_harvest_last_success_timestamp_seconds != 0) > 8 * 86400
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.member }} was last harvested {{ $value | humanizeDuration }} ago"
          remedy: For an export, ask the library whether it still sends new files. If it sends them less than weekly, raise the limit in this rule.
