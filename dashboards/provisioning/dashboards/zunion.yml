# For /etc/grafana/provisioning/dashboards/. The path is where the Debian package puts the dashboards.
apiVersion: 1
providers:
  - name: zunion
    folder: zunion
    type: file
    options:
      path: /usr/share/zunion/dashboards
