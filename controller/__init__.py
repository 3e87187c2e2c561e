"""The SDN controller: computes shortest-path routes and installs them as OpenFlow rules."""
