<?xml version="1.0" encoding="UTF-8"?>
<!-- Invented figures, in the layout of the ENTSO-E Transparency Platform. -->
<{{ root }}_MarketDocument>
  <type>{{ document }}</type>
  <process.processType>{{ process }}</process.processType>
{% for series in all_series %}
  <{{ "Bid_" if root == "ReserveBid" }}TimeSeries>
{% for name, value in series.codes.items() %}
    {% for tag in name.split("/") %}<{{ tag }}>{% endfor %}{{ value }}{% for tag in name.split("/") | reverse %}</{{ tag }}>{% endfor +%}
{% endfor %}
    <curveType>A03</curveType>
    <Period>
      <timeInterval><start>{{ series.start.strftime("%Y-%m-%dT%H:%MZ") }}</start><end>{{ series.end.strftime("%Y-%m-%dT%H:%MZ") }}</end></timeInterval>
      <resolution>{{ series.resolution }}</resolution>
{% for point in series.points %}
      <Point><position>{{ loop.index }}</position>{% for tag, value in point.items() %}<{{ tag }}>{{ value }}</{{ tag }}>{% endfor %}</Point>
{% endfor %}
    </Period>
  </{{ "Bid_" if root == "ReserveBid" }}TimeSeries>
{% endfor %}
</{{ root }}_MarketDocument>
