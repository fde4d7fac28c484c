"""The sensatag locator protocol, and a driver for UHF readers that speak LLRP."""
