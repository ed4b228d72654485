groups:
  - name: mplscp
    rules:
      - alert: MplscpDialling
        expr: mplscp_dialling > 0
        for: 5m
        annotations:
          summary: "A pppd on {{ $labels.instance }} cannot connect"
      - alert: MplscpRoutesMissing
        expr: mplscp_routes_missing > 0 and mplscp_link_up == 1
        for: 5m
        annotations:
          summary: "{{ $labels.interface }} lacks routes: run mplscpctl doctor"
      - alert: MplscpLosingPackets
        expr: rate(mplscp_lost_packets_total[5m]) > 0.5
        for: 5m
        annotations:
          summary: "{{ $labels.interface }} loses packets: run mplscpctl doctor"
