"""Where the receiver is: NMEA over a serial port, gpsd, and the radio's GPSDO."""
