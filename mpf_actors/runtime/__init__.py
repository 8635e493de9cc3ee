"""Runs filters: the coordinator, the hosts that it drives, and the back ends that hosts live on."""
