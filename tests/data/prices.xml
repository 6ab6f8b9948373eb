<?xml version="1.0" encoding="utf-8"?>
<!-- Invented prices: the coupled auction, which leaves out the points that repeat, and a second one. -->
<Publication_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3">
  <type>A44</type>
  <TimeSeries>
    <in_Domain.mRID codingScheme="A01">10YEXAMPLE-AREA4</in_Domain.mRID>
    <currency_Unit.name>EUR</currency_Unit.name>
    <price_Measure_Unit.name>MWH</price_Measure_Unit.name>
    <classificationSequence_AttributeInstanceComponent.position>2</classificationSequence_AttributeInstanceComponent.position>
    <curveType>A03</curveType>
    <Period>
      <timeInterval><start>2027-10-30T22:00Z</start><end>2027-10-31T23:00Z</end></timeInterval>
      <resolution>PT60M</resolution>
      <Point><position>1</position><price.amount>55</price.amount></Point>
    </Period>
  </TimeSeries>
  <TimeSeries>
    <in_Domain.mRID codingScheme="A01">10YEXAMPLE-AREA4</in_Domain.mRID>
    <currency_Unit.name>EUR</currency_Unit.name>
    <price_Measure_Unit.name>MWH</price_Measure_Unit.name>
    <classificationSequence_AttributeInstanceComponent.position>1</classificationSequence_AttributeInstanceComponent.position>
    <curveType>A03</curveType>
    <Period>
      <timeInterval><start>2027-10-30T22:00Z</start><end>2027-10-31T23:00Z</end></timeInterval>
      <resolution>PT15M</resolution>
      <Point><position>1</position><price.amount>80.5</price.amount></Point>
      <Point><position>13</position><price.amount>-4</price.amount></Point>
      <Point><position>97</position><price.amount>61</price.amount></Point>
    </Period>
  </TimeSeries>
</Publication_MarketDocument>
