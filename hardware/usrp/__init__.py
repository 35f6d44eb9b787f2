"""The USRP B210, driven by UHD in a child process."""
