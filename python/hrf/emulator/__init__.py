# SPDX-License-Identifier: GPL-3.0-or-later
"""An X310 on loopback, for the unmodified UHD driver.

`server` owns the sockets. Behind it, each motherboard has `firmware` and a `fabric` of `radio`
blocks and `streams`, whose `daughterboards` hear the `air`. Comments name the source of UHD 4.3
that each part follows, from its folders host/lib and fpga/usrp3.
"""
