"""Bell samples from files of counts or shots. ``_read`` tells the formats apart."""
