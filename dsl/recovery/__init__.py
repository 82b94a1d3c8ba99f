"""Flows from plain differential equations, by pairing what one state loses with what another gains."""
