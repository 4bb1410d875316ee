"""From echograms to seabed, schools, single fish and measures for each ping."""
