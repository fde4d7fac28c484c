# What an RFID reader read in one window, on rfid/reads: an entry for each tag and antenna.

std_msgs/Header header
uint32 rounds      # inventory rounds in the window
string[] epcs      # in hexadecimal
uint16[] antennas
uint32[] counts
float32[] rssi     # the mean peak, in dBm; NaN if the reader gives none
