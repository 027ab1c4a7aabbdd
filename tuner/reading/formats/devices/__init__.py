"""What wearables and their apps export."""
