# The daily schedule on a Prefect work pool, in place of `tieline serve`:
#
#   prefect work-pool create tieline --type process
#   TIELINE_MARKET=/srv/market prefect deploy --all --prefect-file deploy/prefect.yaml
#   prefect worker start --pool tieline --limit 4
#
# The worker needs Tieline installed, and the market folder at TIELINE_MARKET. Set the time zone and the hour of
# planning below to the market's.
#
# Limit the worker, and give the deployments no concurrency limit. Prefect believes that a run whose worker was killed
# is still alive, so that run would hold its place for ever.
name: tieline

# The flows are installed with the package, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $TIELINE_MARKET }}"

definitions:
  timezone: &timezone Europe/Brussels # the market's
  common: &common
    parameters:
      market: "{{ $TIELINE_MARKET }}"
    work_pool:
      name: tieline
      job_variables:
        env:
          DO_NOT_TRACK: "1"
          PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"

deployments:
  - <<: *common
    name: tieline
    entrypoint: tieline.flows.scheduled_flows.plan_next_day
    schedules:
      # Two hours before a gate at 07:30. A run plans for the first gate after its scheduled time.
      - cron: "30 5 * * *"
        timezone: *timezone

  - <<: *common
    name: tieline
    entrypoint: tieline.flows.scheduled_flows.settle_delivered_days
    schedules:
      - cron: "*/15 * * * *"
        timezone: *timezone

  - <<: *common
    name: tieline
    entrypoint: tieline.flows.scheduled_flows.verify_ledger
    schedules:
      - cron: "0 22 * * *"
        timezone: *timezone
