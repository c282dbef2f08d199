# SPDX-License-Identifier: GPL-2.0
"""Calls os-brick as Nova does. It stays running, since its import is slow under emulation.

Each line of input is a call and its arguments in JSON. Each line of output is the result.
"""
import json
import logging
import os
import sys
import time

import os_brick
import os_brick.privileged
from os_brick.initiator.connectors.base import BaseLinuxConnector
from os_brick.initiator.connectors.fibre_channel import FibreChannelConnector
from os_brick.privileged import rootwrap
from oslo_concurrency import lockutils
from oslo_config import cfg

ROOT_HELPER = "env"

logging.basicConfig(format="%(relativeCreated)d %(module)s: %(message)s")
logging.getLogger("os_brick").setLevel(logging.DEBUG)
cfg.CONF([])
lockutils.set_defaults("/run/os-brick")
os_brick.setup(cfg.CONF)
# We are root already, and need no daemon of privsep.
os_brick.privileged.default.set_client_mode(False)


def execute(*command, **options):
    """os-brick gives udev a few seconds, which is too little under emulation."""
    output = rootwrap.execute(*command, **options)
    deadline = time.monotonic() + 120
    while os.path.exists("/run/udev/queue"):
        assert time.monotonic() < deadline, "udev does not settle"
        time.sleep(0.5)
    return output


def get_connector_properties():
    """Nova asks the other protocols' connectors too, and those need more than a guest has."""
    options = {"multipath": True, "enforce_multipath": True}
    return (BaseLinuxConnector.get_connector_properties(ROOT_HELPER, **options) |
            FibreChannelConnector.get_connector_properties(ROOT_HELPER, **options))


connector = FibreChannelConnector(ROOT_HELPER, execute=execute, use_multipath=True,
                                  enforce_multipath=True, device_scan_attempts=10)
CALLS = {call.__name__: call for call in (get_connector_properties, connector.connect_volume,
                                          connector.extend_volume, connector.disconnect_volume)}

for line in sys.stdin:
    name, arguments = line.split(maxsplit=1)
    print(json.dumps(CALLS[name](*json.loads(arguments))), flush=True)
