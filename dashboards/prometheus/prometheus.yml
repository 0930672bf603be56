global:
  scrape_interval: 1s
  evaluation_interval: 5s

rule_files: [rules.yml]

scrape_configs:
  - job_name: fpchaos
    static_configs:
      # All proxies of one NE go in one job.
      - targets: ["127.0.0.1:8474"]
    # For a proxy that has a token:
    # authorization: {credentials_file: token}
