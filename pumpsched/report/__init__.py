"""What a result is saved and shown as: result.json, the charts, and the page that holds them."""
