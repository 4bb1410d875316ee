"""Instrument and Echoview files, to and from echograms, lines and regions."""
